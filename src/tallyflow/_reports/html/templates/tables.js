"use strict";
// Adds sorting and searching to the tables. Without it the page is still complete.
const FEWEST_SEARCHED = 5;
const naturally = new Intl.Collator("en", { numeric: true, sensitivity: "base" }).compare;

function keyOf(cell) {
  return "order" in cell.dataset ? Number(cell.dataset.order) : cell.textContent;
}

// Empty cells come last in both directions.
function compare(a, b, direction) {
  if (a === "" || b === "") return (a === "") - (b === "");
  return direction * (typeof a === "number" && typeof b === "number" ? a - b : naturally(a, b));
}

function makeSortable(table, rows) {
  const headings = [...table.tHead.rows[0].cells];
  headings.forEach((heading, column) => {
    // Browsers leave a real button out of the headings that they repeat on each printed page.
    const button = document.createElement("span");
    button.setAttribute("role", "button");
    button.tabIndex = 0;
    button.title = "Sort by this column";
    button.addEventListener("keydown", (event) => {
      if (event.key !== "Enter" && event.key !== " ") return;
      event.preventDefault();
      heading.click();
    });
    button.append(...heading.childNodes);
    heading.append(button);
    heading.addEventListener("click", () => {
      const direction = heading.getAttribute("aria-sort") === "ascending" ? -1 : 1;
      headings.forEach((other) => other.removeAttribute("aria-sort"));
      heading.setAttribute("aria-sort", direction > 0 ? "ascending" : "descending");
      const keyed = rows.map((row) => [keyOf(row.cells[column]), row]);
      keyed.sort((a, b) => compare(a[0], b[0], direction));
      table.tBodies[0].replaceChildren();
      table.tBodies[0].append(...keyed.map(([, row]) => row));
    });
  });
}

function makeSearchable(table, rows) {
  const [finder, input, count] = ["div", "input", "output"].map((tag) => document.createElement(tag));
  const texts = rows.map((row) => [...row.cells].map((cell) => cell.textContent.toLowerCase()).join(" "));
  finder.className = "finder";
  input.type = "search";
  input.placeholder = "Search";
  input.setAttribute("aria-label", `Search ${table.getAttribute("aria-label")}`);
  count.value = `${rows.length} rows`;
  input.addEventListener("input", () => {
    const words = input.value.toLowerCase().split(/\s+/).filter(Boolean);
    rows.forEach((row, at) => (row.hidden = !words.every((word) => texts[at].includes(word))));
    const found = rows.filter((row) => !row.hidden).length;
    count.value = words.length ? `${found} of ${rows.length} rows match "${input.value}"` : `${found} rows`;
  });
  finder.append(input, count);
  table.parentElement.before(finder);
}

for (const table of document.querySelectorAll("table")) {
  const rows = [...table.tBodies[0].rows];
  if (rows.length > 1) makeSortable(table, rows);
  if (rows.length >= FEWEST_SEARCHED) makeSearchable(table, rows);
}
