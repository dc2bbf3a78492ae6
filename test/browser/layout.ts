// How a report's plots and labels lie on the page.

/** Runs in the page. */
export function layout() {
  const plots = [...document.querySelectorAll('svg')].filter((svg) => svg.checkVisibility())
  const boxes = (svg) =>
    [...svg.querySelectorAll('text')]
      .map((text) => [text.textContent, text.getBoundingClientRect()])
      .filter(([text]) => text)
  const overlap = (a, b) =>
    Math.min(a.right, b.right) - Math.max(a.left, b.left) > 2 &&
    Math.min(a.bottom, b.bottom) - Math.max(a.top, b.top) > 3
  return {
    overflow: document.documentElement.scrollWidth - document.documentElement.clientWidth,
    kinds: [...new Set(plots.map((svg) => svg.parentElement.className))],
    tallest: Math.max(...plots.map((svg) => svg.getBoundingClientRect().height)),
    clipped: plots.flatMap((svg) => {
      const { left, right, top, bottom } = svg.getBoundingClientRect()
      return boxes(svg).flatMap(([text, box]) =>
        box.left < left - 1 || box.right > right + 1 || box.top < top - 2 || box.bottom > bottom + 2
          ? text
          : [],
      )
    }),
    collisions: plots
      .map(boxes)
      .flatMap((all) =>
        all.flatMap(([a, box], i) =>
          all.slice(0, i).flatMap(([b, other]) => (overlap(box, other) ? `${a} / ${b}` : [])),
        ),
      ),
  }
}
