// Reports, parsed. Each position is read back through the labels of its plot's own axis. The figures are made up.
import { readFileSync } from 'node:fs'
import { parseHTML } from 'linkedom'
import { expect, test } from 'vitest'
import { parseJob } from '../../dist/src/jobs/file.js'
import { prevalence } from '../../examples/prevalence.mjs'
import { defineJob, renderReport, tableOf } from '../../src/index.js'
import { JOB_TYPES } from '../../src/jobs/file.js'
import {
  answered,
  awkward,
  counts,
  curve,
  decimal,
  fitted,
  MARKUP,
  NO_TEST,
  WITHHELD_CURVE,
} from './report-support.js'

const all = (node, selector) => [...node.querySelectorAll(selector)]
const texts = (node, selector) =>
  all(node, selector).map((each) => each.textContent.replace(/[\u2066-\u2069]/g, ''))
const number = (node, name) => Number(node.getAttribute(name))
const placeOf = (node) =>
  /translate\(([^,]+),([^)]+)/.exec(node.getAttribute('transform')).slice(1).map(Number)
const near = (values, digits = 1) =>
  values.map((value) => (Array.isArray(value) ? near(value, digits) : expect.closeTo(value, digits)))

/** From pixels to values, by the first and last tick. */
function scaleOf(svg, axis, transform = (value) => value) {
  const ticks = all(svg, `.${axis}-axis text`).map((tick) => [
    placeOf(tick)[Number(axis === 'y')],
    transform(Number.parseFloat(tick.textContent)),
  ])
  const [[p0, v0], [p1, v1]] = [ticks[0], ticks.at(-1)]
  const scale = (pixel) => v0 + ((pixel - p0) * (v1 - v0)) / (p1 - p0)
  for (const [pixel, value] of ticks)
    expect(Math.abs(scale(pixel) - value)).toBeLessThan(Math.abs(v1 - v0) / 1000)
  return scale
}

const extents = (svg, selector, x) =>
  all(svg, `${selector} rect`).map((bar) => [x(number(bar, 'x')), x(number(bar, 'x') + number(bar, 'width'))])
const spans = (svg, x) => all(svg, '.span line').map((line) => [x(number(line, 'x1')), x(number(line, 'x2'))])
const dots = (svg, x) => all(svg, '.dot circle').map((dot) => x(number(dot, 'cx')))
const cornersOf = (path, x, y) =>
  [...path.getAttribute('d').matchAll(/([\d.]+),([\d.]+)/g)].map(([, a, b]) => [x(Number(a)), y(Number(b))])

/** The labels of the rows in which these marks stand. */
function rowsWith(svg, selector) {
  const labels = all(svg, '.label text')
  const heightOf = (mark) =>
    mark.localName === 'text'
      ? placeOf(mark)[1]
      : mark.localName === 'rect'
        ? number(mark, 'y') + 8
        : number(mark, 'cy')
  return all(svg, selector).map(
    (mark) => labels.findLast((label) => placeOf(label)[1] <= heightOf(mark) + 1).textContent,
  )
}

/** Every page has each word and figure of the text output, in its order. `plots` are the wide ones, and then the narrow. */
async function report(fields, value, parse) {
  const [job, result] = await answered(fields, value, undefined, parse)
  const { document } = parseHTML(await renderReport(job, result))
  // A page may leave out zeros at the end of a figure.
  const short = (word) => (/^-?\d+\.\d+$/.test(word) ? word.replace(/\.?0*$/, '') : word)
  const words = (text) =>
    text
      .split(/[\s█▏▎▍▌▋▊▉]+/)
      .filter(Boolean)
      .map(short)
  // A page names the column across a table once, above it.
  const text = job.toText(result).replaceAll(` ${fields.columns?.column}=`, ' ')
  // A terminal stops sooner than a page.
  if (!text.includes('--json'))
    expect(words(texts(document, '.result :is(th, td, p)').join(' '))).toEqual(words(text.replace(/.*/, '')))
  return {
    document,
    plots: [...all(document, '.wide svg'), ...all(document, '.narrow svg')],
    caption: texts(document, 'figcaption')[0],
  }
}

test('it says what was asked, of whom and when', async () => {
  const { document } = await report(
    {
      type: 'histogram',
      column: 'ward',
      categories: ['a'],
      table: 'patients',
      minRows: 5,
      sites: ['north', 'south', 'west'],
      minContributors: 2,
      where: { age: { min: 0, max: 65 }, sex: [1, 2] },
      missing: { age: [999] },
    },
    counts([7, 0]),
  )
  expect(texts(document, 'title, h1, .question')).toEqual([
    'a question',
    'a question',
    'How many rows are in each category of “ward”?',
  ])
  expect(
    Object.fromEntries(all(document, 'dt').map((term) => [term.textContent, term.nextSibling.textContent])),
  ).toEqual({
    Contributors: 'north and south',
    'Asked, but absent': 'west',
    Finished: '2026-03-01 12:30:45 UTC',
    Table: '“patients”',
    'Only rows where': '“age” is at least 0 and at most 65 and “sex” is “1” or “2”',
    'Taken as missing': '“999” in “age”',
    'Small counts':
      'To protect individuals, a count that is from 1 to 4 is withheld. Other figures can still show a small count',
  })
})

test('categories keep their order, and a withheld count is marked and has no bar', async () => {
  const { document, plots } = await report(
    { type: 'histogram', column: 'c', categories: ['10', '9', 'withheld', '007'], minRows: 5 },
    counts([12, null, 30, 0, 5]),
  )
  expect(all(document, '.withheld').map((cell) => cell.previousSibling.textContent)).toEqual(['9'])
  expect(plots).toHaveLength(2)
  for (const svg of plots) {
    expect(rowsWith(svg, '.bar rect')).toEqual(['10', 'withheld', '007', '(other)'])
    expect(extents(svg, '.bar', scaleOf(svg, 'x'))).toEqual(
      near([
        [0, 12],
        [0, 30],
        [0, 0],
        [0, 5],
      ]),
    )
    expect([rowsWith(svg, '.absence text'), texts(svg, '.absence text')]).toEqual([['9'], ['withheld']])
  }
})

test('bins stand between their edges', async () => {
  const { plots, caption } = await report(
    { type: 'histogram', column: 'age', bins: [10, 20, 30, 40], minRows: 5 },
    counts([8, null, 21, 6]),
  )
  expect(caption).toMatch(/not drawn: 6 rows/)
  expect(caption).not.toMatch(/width/)
  for (const svg of plots) {
    const [x, y] = [scaleOf(svg, 'x'), scaleOf(svg, 'y')]
    expect(all(svg, '.bar rect').map((bar) => [x(number(bar, 'x')), y(number(bar, 'y'))])).toEqual(
      near([
        [10, 8],
        [30, 21],
      ]),
    )
    expect(all(svg, '.absence text').map((mark) => x(placeOf(mark)[0]))).toEqual(near([25]))
  }
  const small = await report({ type: 'histogram', column: 'age', bins: [0, 1], minRows: 5 }, [null, null])
  expect(texts(small.plots[0], '.y-axis text').at(-1)).toBe('5')
  const open = await report({ type: 'histogram', column: 'age', bins: ['-inf', 0, 'inf'] }, counts([1, 2, 0]))
  expect(texts(open.plots[0], '.x-axis text')).toEqual(['-∞', '0', '∞'])
  expect(open.caption).toMatch(/not all of one width/)
})

test('a mean has one standard deviation on each side, on the axis of its own column', async () => {
  const sums = [
    [2, 8, 40],
    [2, -60, 2000],
    [null, null, null],
    [0, 0, 0],
    [1, 7, 49],
    [3, 30, 350],
  ]
  const { plots } = await report(
    { type: 'stats', columns: ['u', 'v'], groupBy: 'g', groups: ['3', '2', '1'], decimals: 0, minRows: 2 },
    counts(sums.flat()),
  )
  for (const [u, v] of [plots.slice(0, 2), plots.slice(2)]) {
    expect(extents(u, '.bar', scaleOf(u, 'x'))).toEqual(
      near([
        [0, 4],
        [0, 7],
      ]),
    )
    expect(spans(u, scaleOf(u, 'x'))).toEqual(near([[4 - Math.sqrt(8), 4 + Math.sqrt(8)]]))
    expect(extents(v, '.bar', scaleOf(v, 'x'))).toEqual(
      near([
        [-30, 0],
        [0, 10],
      ]),
    )
    expect(spans(v, scaleOf(v, 'x'))).toEqual(
      near([
        [-30 - Math.sqrt(200), -30 + Math.sqrt(200)],
        [5, 15],
      ]),
    )
    expect([u, v].map((svg) => [...rowsWith(svg, '.absence text'), ...texts(svg, '.absence text')])).toEqual([
      ['2', 'withheld'],
      ['2', 'no rows'],
    ])
  }
})

test('a variance below zero, which only a false input gives, is not drawn as a spread', async () => {
  const { plots } = await report({ type: 'stats', columns: ['u'], decimals: 0 }, counts([2, 8, 1]))
  for (const svg of plots) {
    expect(texts(svg, '.figures text')).toEqual(['4'])
    expect(all(svg, '.span line')).toEqual([])
  }
})

test('a heat map is darker with each count, and leaves a withheld cell unfilled', async () => {
  const { plots } = await report(
    {
      type: 'crosstab',
      rows: { column: 'r', categories: ['2', '1'] },
      columns: { column: 'c', categories: ['b', 'a'] },
    },
    {
      counts: [
        [0, null],
        [40, 15],
      ],
      test: NO_TEST,
      notes: ['A note.'],
    },
  )
  for (const svg of plots) {
    const nameAt = (selector, side, mark) =>
      all(svg, selector).find((name) => Math.abs(placeOf(name)[side] - placeOf(mark)[side]) < 1).textContent
    expect(
      all(svg, '.figures text, .absence text').map((mark) =>
        [nameAt('.label text', 1, mark), nameAt('.head text', 0, mark), mark.textContent].join(),
      ),
    ).toEqual(['2,b,0', '1,b,40', '1,a,15', '2,a,withheld'])
    const [none, most, some, ...rest] = all(svg, '.cell rect').map((cell) =>
      Number(/\d+/.exec(cell.getAttribute('fill'))),
    )
    expect([(none - some) / (none - most), rest]).toEqual([expect.closeTo(15 / 40), []])
  }
})

const quantiles = (probabilities, values, count = 50) =>
  report(
    { type: 'quantiles', column: 'x', probabilities },
    { count, quantiles: values.map(decimal), notes: [] },
  )

test('a box spans the quartiles, or says that it does not', async () => {
  const { plots, caption } = await quantiles([0.5, 0.95, 0.25, 0.75, 0.05], [24, 40, 20, 31, 11])
  expect(caption).toMatch(/spans the quartiles.*whiskers end at 5% and 95%/)
  for (const svg of plots) {
    const x = scaleOf(svg, 'x')
    expect([...extents(svg, '.box', x), ...spans(svg, x), dots(svg, x)]).toEqual(
      near([
        [20, 31],
        [11, 40],
        [11, 20, 24, 31, 40],
      ]),
    )
    expect(x(number(svg.querySelector('.middle line'), 'x1'))).toBeCloseTo(24, 1)
  }
  const other = await quantiles([0.1, 0.25, 0.5, 0.75], [5, null, null, 9])
  expect(other.caption).toMatch(/from 10% to 75%, which are not the quartiles.*median is withheld/)
  expect(rowsWith(other.plots[0], '.absence text')).toEqual(['25%', '50%'])
  const one = await quantiles([0.5], [7])
  expect([all(one.plots[0], '.box rect'), dots(one.plots[0], scaleOf(one.plots[0], 'x'))]).toEqual([
    [],
    near([7]),
  ])
})

test.each([
  ['logistic', { outcome: 'y' }, 'odds ratio', Math.log],
  ['poisson', { outcome: 'y' }, 'rate ratio', Math.log],
  ['cox', { time: 't', event: 'e' }, 'hazard ratio', Math.log],
  ['linear', { outcome: 'y' }, 'estimate', undefined],
])('a forest plot of a %s model has each interval in its place', async (family, fields, name, transform) => {
  const terms = [
    ['2', 0.5, -0.25, 1.25],
    ['1', -1.5, -2, -1],
    ['wild', 0.1, -Infinity, Infinity],
  ]
  const { plots, caption } = await report(
    { type: 'regression', family, ...fields, predictors: ['2', '1', 'wild'] },
    fitted([...(family === 'cox' ? [] : [['(Intercept)', 90, 80, 100]]), ...terms]),
  )
  expect(caption).toContain(`Each ${name} with`)
  for (const svg of plots) {
    const x = scaleOf(svg, 'x', transform)
    expect(rowsWith(svg, '.dot circle')).toEqual(['2', '1', 'wild'])
    expect([dots(svg, x), ...spans(svg, x).slice(0, 2)]).toEqual(
      near(
        [
          [0.5, -1.5, 0.1],
          [-0.25, 1.25],
          [-2, -1],
        ],
        2,
      ),
    )
    expect(x(number(svg.querySelector('.reference line'), 'x1'))).toBeCloseTo(0)
    expect(all(svg, '.arrow path')).toHaveLength(2)
    expect(texts(svg, '.figures text')[0]).toBe(transform ? '1.65 (0.779 to 3.49)' : '0.5 (-0.25 to 1.25)')
  }
})

test('a ratio near 1 has enough digits to show on which side it lies', async () => {
  const { plots } = await report(
    { type: 'regression', family: 'cox', time: 't', event: 'e', predictors: ['pay'] },
    fitted([['pay', 2e-6, -1e-6, 5e-6]]),
  )
  expect(texts(plots[0], '.figures text')).toEqual(['1.0000020 (0.9999990 to 1.0000050)'])
})

const survival = (groups, fields) =>
  report(
    {
      type: 'survival',
      time: 't',
      event: 'e',
      step: 10,
      until: 40,
      groupBy: 'g',
      groups: ['2', '1', '0'].slice(0, groups.length),
      ...fields,
    },
    { groups, logRank: NO_TEST },
  )

test('a survival curve drops at a step, slopes over merged steps, and has the numbers at risk', async () => {
  const { plots, caption } = await survival([
    curve([
      [1, 1, 50, 0.9],
      [2, 3, 45, 0.5],
      [4, 4, 20, 0.25],
    ]),
    WITHHELD_CURVE,
    curve([[1, 1, 9, 0.4]]),
  ])
  expect(caption).toMatch(/^Approximate.*A withheld curve is not drawn/)
  for (const svg of plots) {
    const [x, y] = [scaleOf(svg, 'x'), scaleOf(svg, 'y')]
    expect(all(svg, '.curve path').map((path) => cornersOf(path, x, y))).toEqual(
      near([
        [
          [0, 100],
          [10, 100],
          [10, 90],
          [30, 50],
          [40, 50],
          [40, 25],
        ],
        [
          [0, 100],
          [10, 100],
          [10, 40],
        ],
      ]),
    )
    expect(
      cornersOf(svg.querySelector('.band path'), x, y).filter(([time]) => Math.round(time) === 30),
    ).toEqual(
      near([
        [30, 55],
        [30, 40],
      ]),
    )
    expect(
      all(svg, '.at-risk text').map((count) => [x(placeOf(count)[0]), Number(count.textContent)]),
    ).toEqual(
      near([
        [0, 50],
        [10, 45],
        [30, 20],
        [0, 9],
        [10, 0],
        [30, 0],
        [40, 0],
      ]),
    )
    expect(texts(svg, '.label text, .absence text')).toEqual(['2', '1', 'withheld', '0'])
    expect(texts(svg, '.heading text')).toEqual(['At risk after each time, by g'])
  }
})

test("a number at risk stands only where the group's own window ends", async () => {
  const { plots } = await survival([
    curve([
      [1, 1, 50, 0.9],
      [2, 2, 45, 0.8],
      [3, 4, 30, 0.5],
    ]),
    curve([
      [1, 2, 70, 0.9],
      [3, 4, 60, 0.5],
    ]),
  ])
  for (const svg of plots) {
    const x = scaleOf(svg, 'x')
    const counts = all(svg, '.at-risk text').map(
      (count) => `${count.textContent} at ${Math.round(x(placeOf(count)[0]))}`,
    )
    expect(counts).toEqual(['50 at 0', '45 at 10', '30 at 20', '70 at 0', '60 at 20'])
  }
})

test('overlap and a short average are bars, and a long average keeps its extremes', async () => {
  const bars = async (...job) => {
    const [svg] = (await report(...job)).plots
    return extents(svg, '.bar', scaleOf(svg, 'x'))
  }
  expect(await bars({ type: 'overlap', column: 'c', range: { from: 1, to: 10 } }, [3n])).toEqual(
    near([
      [0, 3],
      [0, 7],
    ]),
  )
  const average = { type: 'average', column: 'c', decimals: 0, maxValue: 100 }
  expect(await bars({ ...average, length: 2 }, counts([8, -6, 200]))).toEqual(
    near([
      [0, 4],
      [-3, 0],
    ]),
  )

  const values = Array.from({ length: 40_000 }, (_, i) => ({ 10050: 180, 30000: -60 })[i + 1] ?? 20)
  const [svg] = (await report({ ...average, length: values.length }, counts([...values, 200]))).plots
  const band = cornersOf(svg.querySelector('.band path'), scaleOf(svg, 'x'), scaleOf(svg, 'y'))
  expect(band).toHaveLength(800)
  expect(band.filter(([, y]) => Math.abs(y - 10) > 0.1)).toEqual(
    near(
      [
        [10_050.5, 90],
        [29_950.5, -30],
      ],
      -0.5,
    ),
  )
})

test('a result with nothing to draw says why, and one of zeros has an axis', async () => {
  const empty = { count: 0, events: 0, shortage: null, median: null, curve: [] }
  for (const [page, reason] of [
    [quantiles([0.5], [null], 0), /no rows/],
    [quantiles([0.5], [null], null), /Every quantile is withheld/],
    [survival([empty]), /no rows/],
    [survival([WITHHELD_CURVE, empty]), /Every curve is withheld/],
    [report({ type: 'average', column: 'c', length: 1 }, [0n, 0n]), /weight is 0/],
    [
      report({ type: 'regression', family: 'logistic', outcome: 'y' }, fitted([['(Intercept)', 1, 0, 2]])),
      /no ratios/,
    ],
  ])
    expect(await page).toMatchObject({ plots: [], caption: expect.stringMatching(reason) })
  for (const page of [
    report({ type: 'histogram', column: 'c', bins: [0, 1] }, [0n, 0n]),
    report({ type: 'stats', columns: ['c'] }, [0n, 0n, 0n]),
    survival([curve([[0, 0, 3, 0]])], { minRows: 0 }),
  ]) {
    const [svg] = (await page).plots
    expect(all(svg, '.x-axis text').length).toBeGreaterThan(1)
    expect(svg.toString()).not.toMatch(/NaN/)
  }
})

test('awkward labels stay text, on a page of bounded size, for every type', async () => {
  const types = new Set()
  for (const [name, make] of Object.entries(awkward)) {
    const [job, result] = await make()
    types.add(job.type)
    const html = await renderReport(job, result)
    expect(html.length, name).toBeLessThan(1e6)
    expect(html, name).not.toMatch(/<img|<script|\u202e|NaN|undefined| style=/)
    const { document } = parseHTML(html)
    expect(texts(document, '.question')[0], name).toContain(MARKUP)
    if (name !== 'categories') continue
    expect(texts(document, 'title, h1, tbody th, li').filter((text) => text === MARKUP)).toHaveLength(4)
    expect(texts(document, '.label text')[0]).toMatch(/^<\/title><\/text>/)
    expect(all(document, 'li')).toHaveLength(1000)
    expect(html).toMatch(/51 largest of 3000 categories.*not drawn are withheld.*Not shown: 2,001 more rows/)
  }
  expect([...types].sort()).toEqual(JOB_TYPES.toSorted())
})

test('a table that is cut for paper keeps every cell under its own heading', async () => {
  const [job, result] = await awkward.crosstab()
  const html = await renderReport(job, result)
  const tables = all(parseHTML(html).document, 'table')
  expect(tables.length).toBeGreaterThan(1)
  expect(tables.flatMap((table) => texts(table, 'thead th').slice(1)).slice(4, 6)).toEqual(['10', '9'])
  expect(tables.flatMap((table) => texts(table, 'caption'))).toEqual(tables.map(() => 'Across: עמודה'))
  expect(tables.flatMap((table) => texts(table, 'tbody tr:last-child td'))).toEqual(
    Array.from({ length: 20 }, (_, j) => ((29 + j) % 7 === 0 ? 'withheld' : `${5 * 29 * j}`)),
  )
  expect(await renderReport(job, result)).toBe(html)
})

test('an estimate is drawn with its interval, and its table has that too', async () => {
  const [job, result] = await answered({ type: 'overlap', column: 'c', codes: ['x'] }, [0n])
  const rows = [{ group: 'a', mean: { value: 12.3, lower: 10.1, upper: 14.5 } }]
  const value = {
    question: 'What is the mean?',
    tables: [tableOf('means', { group: 'text', mean: 'number' }, rows)],
    plots: [{ mark: 'rows', table: 'means', label: 'group', dot: 'mean', title: 'mean', caption: [] }],
  }
  const { document } = parseHTML(await renderReport(job, { ...result, value }))
  const svg = document.querySelector('svg')
  expect(spans(svg, scaleOf(svg, 'x'))).toEqual(near([[10.1, 14.5]]))
  expect(texts(document, '.wide .figures text, td')).toEqual(Array(2).fill('12.3 (10.1 to 14.5)'))
})

test("a user's own analysis gets its plot and table from its one file", async () => {
  const fields = {
    type: 'prevalence',
    condition: 'ill',
    groupBy: 'ward',
    groups: ['a', 'b', 'c'],
    minRows: 5,
  }
  const { document, plots, caption } = await report(fields, counts([30, 10, 20, null, 5, 15]), (source) =>
    parseJob(source, { analyses: [prevalence] }),
  )
  expect([...texts(document, '.question'), caption]).toEqual([
    'How common is ill, by ward?',
    "Each share, with Wilson's 95% interval.",
  ])
  expect(plots).toHaveLength(2)
  for (const svg of plots) {
    const x = scaleOf(svg, 'x')
    // From R's prop.test(10, 40) and prop.test(15, 20), without the correction.
    expect([dots(svg, x), ...spans(svg, x)]).toEqual(
      near(
        [
          [0.25, 0.75],
          [0.1419, 0.4019],
          [0.5313, 0.8881],
        ],
        3,
      ),
    )
    expect([rowsWith(svg, '.absence text'), texts(svg, '.absence text')]).toEqual([['b'], ['withheld']])
  }
})

test('a job of your own has no report, and the bundle has its licences', async () => {
  const own = defineJob({
    name: 'own',
    circuit: (inputs) => ({ sum: inputs.sumOfAll('x', { length: 1, max: 1 }) }),
  })
  await expect(renderReport(own, {})).rejects.toThrow(/needs a job from a job file/)
  const bundle = readFileSync('dist/src/web/report/draw.js', 'utf8')
  for (const name of ['@observablehq/plot', 'linkedom', 'preact', 'd3-scale'])
    expect(bundle).toContain(
      /^Copyright.*/m
        .exec(readFileSync(`node_modules/${name}/LICENSE`, 'utf8'))[0]
        .trim()
        .split('<')[0],
    )
})
