"""The writers that turn a model into a file that needs no tnet: ONNX and C."""
