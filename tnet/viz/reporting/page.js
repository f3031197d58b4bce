"use strict";

// Marks a row's point, line and structure as chosen, and no others.
function choose(row) {
  for (const each of document.querySelectorAll("[data-row]")) each.classList.toggle("chosen", each.dataset.row === row);
}

// Sorts the table by a column, and the other way round the next time. Empty cells always go last.
function sortBy(heading) {
  const body = heading.closest("table").tBodies[0];
  const sign = heading.getAttribute("aria-sort") === "ascending" ? -1 : 1;
  const value = (row) => row.cells[heading.cellIndex].dataset.value;
  const compare = heading.classList.contains("text")
    ? (a, b) => a.localeCompare(b, undefined, { numeric: true })
    : (a, b) => Number(a) - Number(b);
  const order = (a, b) => (a === "" || b === "" ? (a === "") - (b === "") : sign * compare(a, b));
  body.append(...[...body.rows].sort((a, b) => order(value(a), value(b))));
  for (const other of heading.parentElement.cells) other.removeAttribute("aria-sort");
  heading.setAttribute("aria-sort", sign > 0 ? "ascending" : "descending");
}

for (const heading of document.querySelectorAll(".rows th")) {
  const button = document.createElement("button");
  button.append(...heading.childNodes);
  heading.append(button);
  heading.addEventListener("click", () => sortBy(heading));
}

for (const each of document.querySelectorAll("[data-row]:not(.structure)")) {
  each.addEventListener("click", (event) => {
    event.preventDefault();
    choose(each.dataset.row);
    document.querySelector(".structure.chosen").scrollIntoView({ block: "nearest" });
  });
}

document.body.classList.add("live");
choose(document.querySelector(".pick, tr[data-row]")?.dataset.row);
