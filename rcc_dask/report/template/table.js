// Sorts and searches the tables. Without scripts the page shows every row.
const naturally = new Intl.Collator("en", { numeric: true }).compare;
const byFirstNumber = (a, b) => parseFloat(a) - parseFloat(b); // an interval goes by its lower end

function makeSearchable(table) {
  const body = table.tBodies[0];
  const headings = [...table.querySelectorAll("th")];
  const [search, count, more] = ["search", "count", "more"].map((name) =>
    document.getElementById(table.dataset.controls + name),
  );
  const inFirstOrder = [...body.rows].map((row) => {
    const cells = [...row.cells].map((cell) => cell.textContent.trim());
    return { row, cells, text: cells.join("\t").toLowerCase() };
  });
  let sorted = inFirstOrder;
  let shown = 25;

  function show() {
    const wanted = search.value.trim().toLowerCase();
    const matching = sorted.filter(({ text }) => text.includes(wanted));
    body.replaceChildren(...matching.slice(0, shown).map(({ row }) => row));
    count.textContent = `${Math.min(shown, matching.length)} of ${matching.length} rows`;
    more.hidden = matching.length <= shown;
  }

  function sortBy(heading, column) {
    const sign = heading.getAttribute("aria-sort") === "ascending" ? -1 : 1;
    headings.forEach((other) => other.removeAttribute("aria-sort"));
    heading.setAttribute("aria-sort", sign > 0 ? "ascending" : "descending");
    const compare = heading.classList.contains("text") ? naturally : byFirstNumber;
    sorted = [...inFirstOrder].sort((first, second) => {
      const [a, b] = [first.cells[column], second.cells[column]];
      return a && b ? sign * compare(a, b) : !a - !b; // empty cells come last
    });
    show();
  }

  headings.forEach((heading, column) => heading.addEventListener("click", () => sortBy(heading, column)));
  search.addEventListener("input", show);
  more.addEventListener("click", () => {
    shown *= 4;
    show();
  });
  show();
}

document.querySelectorAll("table[data-controls]").forEach(makeSearchable);
