import os
import sys

# The README's command installs without compiling, since the tests import few of the installed modules. Those few must
# then be cached, or every worker and subprocess would compile them again.
os.environ.pop("PYTHONDONTWRITEBYTECODE", None)
sys.dont_write_bytecode = False
