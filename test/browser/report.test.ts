// Reports with awkward labels, opened from disk.
import { mkdtempSync, rmSync, writeFileSync } from 'node:fs'
import { tmpdir } from 'node:os'
import { join } from 'node:path'
import { pathToFileURL } from 'node:url'
import { afterAll, expect, test } from 'vitest'
import { renderReport } from '../../src/index.js'
import { runAnalysis } from '../../src/testing/analysis.js'
import { seededBytes } from '../analyses/privacy/seeded.js'
import {
  answered,
  awkward,
  counts,
  curve,
  fitted,
  HARD,
  hardToLabel,
  MARKUP,
  NO_TEST,
} from '../web/report-support.js'
import { layout } from './layout.js'
import { launchChromium, openPage, ordersOf } from './support.js'

/** Inside the margins, in pixels: the width of A4, and the height of Letter. */
const PAPER = { width: 680, height: 942 }

const browser = await launchChromium()
const folder = mkdtempSync(join(tmpdir(), 'mhe-test-'))
afterAll(async () => {
  await browser.close()
  rmSync(folder, { recursive: true })
})

const PHONE = { width: 320, height: 640 }
const DESKTOP = { width: 1100, height: 800 }

const tab = await openPage(browser)
const messages = []
tab.page.on('console', (message) => messages.push(message.text()))

/** Opens it in the one tab, as on a phone. */
async function open(name, html) {
  const path = join(folder, `${name}.html`)
  writeFileSync(path, html)
  for (const list of [tab.requests, tab.faults, messages]) list.length = 0
  await tab.page.emulateMedia({ media: 'screen' })
  await tab.page.setViewportSize(PHONE)
  await tab.page.goto(pathToFileURL(path).href)
  return { ...tab, messages }
}

test.each(Object.keys(awkward))('%s: nothing is loaded, and all fits a phone and paper', async (name) => {
  const { page, requests, faults, messages } = await open(
    name,
    await renderReport(...(await awkward[name]())),
  )
  const fits = { overflow: 0, clipped: [], collisions: [] }
  // A table of characteristics has no plot.
  const only = (kind) => (name === 'describe' ? [] : [kind])
  expect(await page.evaluate(layout)).toMatchObject({ ...fits, kinds: only('narrow') })
  expect(await page.locator('.question').innerText()).toContain(MARKUP)
  expect(await page.locator('script, img').count()).toBe(0)

  await page.emulateMedia({ media: 'print' })
  await page.setViewportSize(PAPER)
  const printed = await page.evaluate(layout)
  expect(printed).toMatchObject({ ...fits, kinds: only('wide') })
  expect(printed.tallest).toBeLessThan(PAPER.height)
  expect([requests.map((request) => request.url()), faults, messages]).toEqual([[page.url()], [], []])
})

const show = async (name, made) => (await open(name, await renderReport(...(await made)))).page

const ARM = 'مجموعة العلاج'
const AGE = 'גיל'
const ARMS = [HARD.long[0], ...HARD.rightToLeft.slice(0, 2), HARD.indic[0], HARD.indic[4]]

/** A plan with an analysis for each plot, on made-up rows. */
async function plan(fields, more) {
  const rows = Array.from({ length: 1500 }, (_, i) => ({
    [ARM]: ARMS[i % 5],
    [AGE]: 20 + (i % 59),
    dead: +(i % 7 < 4),
  }))
  const analyses = {
    சராசரி: { type: 'stats', columns: [AGE], groupBy: ARM },
    עמודות: { type: 'histogram', column: ARM },
    bins: { type: 'histogram', column: AGE, bins: [20, 40, 60, 80] },
    heat: { type: 'crosstab', rows: { column: 'dead', categories: [0, 1] }, columns: ARM },
    box: { type: 'quantiles', column: AGE, probabilities: [0.25, 0.5, 0.75] },
    curves: { type: 'survival', time: AGE, event: 'dead', groupBy: ARM, step: 20, until: 80, times: [40] },
    first: { type: 'describe', columns: [AGE, ARM] },
    ...more,
  }
  const options = { random: seededBytes('reports') }
  const { job, result } = await runAnalysis(
    'plan',
    { categories: { [ARM]: ARMS }, analyses, ...fields },
    [rows, rows],
    options,
  )
  return [job, { contributors: ['north', 'south'], finishedAt: new Date(0), value: result }]
}

const where = `${AGE} - 1 > 25 & \`${ARM}\` != "none"`
const HARD_REPORTS = {
  ...hardToLabel,
  plan: () =>
    plan(
      {},
      { model: { type: 'regression', family: 'logistic', formula: `dead ~ \`${ARM}\` * ${AGE}`, where } },
    ),
  private: () => plan({ epsilon: 5, bounds: { [AGE]: [18, 90] } }),
}

const drawn = {}

/** Each is drawn once. */
async function showHard(name) {
  drawn[name] ??= await renderReport(...(await HARD_REPORTS[name]()))
  return (await open(name, drawn[name])).page
}

/** The lines of each text of the plots that are in view, without the marks of direction. */
const linesIn = (page, selector) =>
  page
    .locator(`svg:visible ${selector} text`)
    .evaluateAll((texts) =>
      texts.map((text) =>
        [...(text.children.length > 0 ? text.children : [text])].map((line) =>
          line.textContent.replace(/\p{Cf}/gu, ''),
        ),
      ),
    )

const labelsIn = async (page, selector) => (await linesIn(page, selector)).map((lines) => lines.join(' '))

test.each(Object.keys(HARD_REPORTS))(
  '%s: long, right-to-left and Indic labels fit at every width',
  async (name) => {
    const page = await showHard(name)
    for (const [media, size] of [
      ['screen', PHONE],
      ['screen', DESKTOP],
      ['print', PAPER],
    ]) {
      await page.emulateMedia({ media })
      await page.setViewportSize(size)
      const found = await page.evaluate(layout)
      expect(found).toMatchObject({ overflow: 0, clipped: [], collisions: [] })
      expect(found.tallest).toBeLessThan(media === 'print' ? PAPER.height : Infinity)
      expect(await page.locator('body').innerText()).not.toMatch(/\\u\{|minRows|\(s\)|--json/)
    }
  },
)

test.each([
  ['bars', '.label', 22],
  ['means', '.label', 21],
  ['means', '.title', 2],
  ['forest', '.label', 21],
  ['heat', '.label', 21],
  ['heat', '.head', 14],
  ['curves', '.label', 21],
])('%s: each %s is distinct at every width, and a short one is whole', async (name, selector, count) => {
  const page = await showHard(name)
  for (const size of [PHONE, DESKTOP]) {
    await page.setViewportSize(size)
    const labels = await labelsIn(page, selector)
    expect(new Set(labels).size).toBe(count)
    const all = labels.join('\n').replaceAll('= ', '=')
    for (const word of selector === '.title' ? ['north', 'south'] : [...HARD.doses, 'north', 'south'])
      expect(all).toContain(word)
  }
  if (name === 'curves')
    expect((await labelsIn(page, '')).filter((text) => text.includes('treatment_arm'))).toEqual(
      Array(6).fill('At risk after each time, by treatment_arm'),
    )
})

test('labels that differ only in what cannot be seen are numbered', async () => {
  const [job, result] = await answered(
    { type: 'histogram', column: 'c', categories: ['ab', 'twin'] },
    counts([1, 2, 3]),
  )
  // No job file lists these two, but a user's own analysis may give them.
  result.value.tables[0].columns[0].values[1] = 'a\u00adb'
  const page = await show('twins', [job, result])
  expect(await labelsIn(page, '.label')).toEqual(['1. ab', '2. ab', '3. (other)'])
})

test.each(['bars', 'forest', 'heat', 'curves'])(
  '%s: a right-to-left label with numbers keeps its word order',
  async (name) => {
    const page = await showHard(name)
    for (const size of [PHONE, DESKTOP]) {
      await page.setViewportSize(size)
      for (const words of [
        ['מגיל', '18', 'עד', '24'],
        ['من', '25', 'إلى', '34'],
        ['35', 'עד', '44'],
      ]) {
        const orders = await page.evaluate(ordersOf, words)
        expect(orders.map((order) => order.words)).toEqual(orders.map(() => words))
        if (size === DESKTOP)
          expect(new Set(orders.map(({ isPlot }) => isPlot))).toEqual(new Set([true, false]))
      }
    }
  },
)

test('a right-to-left category keeps its word order in a sentence', async () => {
  const words = ['35', 'עד', '44']
  const fields = { type: 'regression', family: 'cox', time: 't', event: 'e', predictors: ['age'] }
  const categories = { age: ['other', words.join(' ')] }
  const page = await show(
    'sentence',
    answered({ ...fields, categories }, fitted([[`age=${words.join(' ')}`, 1, 0, 2]])),
  )
  await page.setViewportSize(DESKTOP)
  // It stands in the findings, the plot and the table.
  expect((await page.evaluate(ordersOf, words)).map((order) => order.words)).toEqual([words, words, words])
})

test('an expression with right-to-left names keeps the order of its parts', async () => {
  const page = await showHard('plan')
  await page.setViewportSize(DESKTOP)
  const parts = [AGE, '1', '>', '25', '&', ARM, '!=']
  const orders = await page.evaluate(ordersOf, parts)
  expect(orders.map(({ words }) => words.toReversed())).toEqual([parts])
})

test('Tamil is set in a font that has all its letters', async () => {
  const page = await show(
    'tamil',
    answered({ type: 'histogram', column: 'c', categories: ['பட்டதாரி'] }, counts([1, 2])),
  )
  const browserTools = await page.context().newCDPSession(page)
  const { root } = await browserTools.send('DOM.getDocument')
  await browserTools.send('CSS.enable')
  for (const selector of ['.narrow .label text', 'tbody th span']) {
    const { nodeId } = await browserTools.send('DOM.querySelector', { nodeId: root.nodeId, selector })
    const { fonts } = await browserTools.send('CSS.getPlatformFontsForNode', { nodeId })
    expect(fonts.map(({ familyName }) => familyName)).toEqual(['Noto Sans Tamil'])
  }
})

const rowsIn = (table) =>
  table.locator('tr').evaluateAll((rows) => rows.map((row) => [...row.cells].map((cell) => cell.textContent)))

test("the numbers at risk below a curve are those of the table's row for that time", async () => {
  const fields = { type: 'survival', time: 't', event: 'e', step: 10, until: 40 }
  const groups = [
    curve([
      [1, 1, 50, 0.9],
      [2, 3, 45, 0.5],
      [4, 4, 20, 0.25],
    ]),
  ]
  const page = await show('at-risk', answered(fields, { groups, logRank: NO_TEST }))
  expect((await rowsIn(page.locator('table').nth(1))).map((row) => row.slice(1, 5))).toEqual([
    ['t', 'at risk before', 'events', 'at risk after'],
    ['10', '50', '5', '45'],
    ['30', '45', '5', '20'],
    ['40', '20', '5', '-'],
  ])
  for (const size of [PHONE, DESKTOP]) {
    await page.setViewportSize(size)
    expect(await labelsIn(page, '.heading')).toEqual(['At risk after each time'])
    expect(await labelsIn(page, '.x-axis')).toEqual(['0', '10', '30', '40'])
    expect(await labelsIn(page, '.at-risk')).toEqual(['50', '45', '20'])
  }
})

test.each([
  ['forest', 1],
  ['heat', 1],
  ['means', 2],
  ['curves', 2],
])('%s: on a phone, a table that is scrolled keeps its labels', async (name, labels) => {
  const page = await showHard(name)
  const tables = await page.locator('.scroll').evaluateAll((frames) =>
    frames.map((frame) => {
      frame.scrollLeft = frame.scrollWidth
      const { left, right } = frame.getBoundingClientRect()
      const row = frame.querySelector('tbody tr')
      const boxes = [...row.querySelectorAll('th')].map((cell) => cell.getBoundingClientRect())
      const inView = boxes.filter(
        (box, i) => box.left >= (boxes[i - 1]?.right ?? left) - 1 && box.right < right - 70,
      )
      return { isScrolled: frame.scrollLeft > 0, inView: inView.length }
    }),
  )
  expect(tables.findLast(({ isScrolled }) => isScrolled).inView).toBe(labels)
})

test("on a phone, a long heading leaves a table's first figures whole", async () => {
  const page = await showHard('plan')
  const hidden = await page
    .locator('.scroll:has(caption) tbody td:first-of-type')
    .evaluateAll((cells) =>
      cells.map(
        (cell) => cell.getBoundingClientRect().right > cell.closest('.scroll').getBoundingClientRect().right,
      ),
    )
  expect(new Set(hidden)).toEqual(new Set([false]))
})

test.each(['plan', 'private'])(
  '%s: each number at risk says when, and each curve stands beside its interval',
  async (name) => {
    const page = await showHard(name)
    const heads = await page.locator('thead').allTextContents()
    expect(heads.filter((text) => /at risk(?! before| after)/.test(text))).toEqual([])
    const curves = heads.filter((text) => text.includes('survival'))
    expect(curves).toEqual(Array(2).fill(expect.stringContaining('survivallower 95%upper 95%')))
  },
)

test('a column of exact figures has no zeros that all of them end in', async () => {
  const fields = { type: 'stats', columns: ['a', 'b'], decimals: 0 }
  const page = await show('zeros', answered(fields, counts([4, 400, 40_012, 4, 10, 31])))
  expect((await rowsIn(page.locator('table'))).slice(1)).toEqual([
    ['a', '4', '400', '100.0', '4'],
    ['b', '4', '10', '2.5', '2'],
  ])
})

test('a wide heat map has every count on a phone', async () => {
  const page = await showHard('heat')
  const cells = await page.locator('td').allTextContents()
  expect(cells).toHaveLength(21 * 14)
  expect((await labelsIn(page, ':is(.figures, .absence)')).sort()).toEqual(cells.sort())
})

test.each(['forest', 'curves'])(
  "%s: an interval's ends stay in one table, however wide the labels",
  async (name) => {
    const [job, result] = await hardToLabel[name]()
    const { tables } = result.value
    const { page } = tab
    await page.goto('about:blank')
    await page.setViewportSize(DESKTOP)
    for (let length = 0; length < 24; length += 3) {
      // The columns before the interval grow, so that the cut passes over each place.
      const widen = (column) =>
        column.type === 'text' || /95%/.test(column.label)
          ? column
          : { ...column, label: `${column.label ?? column.name} ${'x'.repeat(length)}` }
      const value = {
        ...result.value,
        plots: [],
        tables: tables.map((table) => ({ ...table, columns: table.columns.map(widen) })),
      }
      await page.setContent(await renderReport(job, { ...result, value }))
      const heads = await page.locator('thead').allInnerTexts()
      expect(heads.filter((text) => text.includes('95%'))).toEqual([
        expect.stringMatching(/(ratio|survival) ?x*\s+lower 95%\s+upper 95%/),
      ])
      if (length === 21) expect(heads.length).toBeGreaterThan(1)
    }
  },
)

test('an average has its values beyond the first 20', async () => {
  const page = await showHard('line')
  expect((await rowsIn(page.locator('table'))).slice(1)).toEqual(
    Array.from({ length: 60 }, (_, i) => [`${i + 1}`, `${(i * i) % 37}`]),
  )
})

test('a sentence says what each test found', async () => {
  const found = async (made) => (await show('found', made)).locator('.findings').innerText()
  const side = (column) => ({ column, categories: ['no', 'yes'] })
  const crosstab = (counts) =>
    answered({ type: 'crosstab', rows: side('smoker'), columns: side('ill') }, { counts })
  // R's chisq.test, without the correction, gives these p = 0.0098 and p = 0.53.
  expect(
    await found(
      crosstab([
        [20, 10],
        [10, 20],
      ]),
    ),
  ).toMatch(/finds evidence that “smoker” and “ill” are related.*1 time in 100\./)
  expect(
    await found(
      crosstab([
        [11, 9],
        [9, 11],
      ]),
    ),
  ).toMatch(/no clear evidence that “smoker” and “ill” are related.*does not rule it out/)
  expect(await found(hardToLabel.curves())).toMatch(/finds evidence that survival differs.*1 time in 1,000\./)
  const model = fitted([
    ['(Intercept)', 5, 4, 6, 0],
    ['age', 1, 0.5, 1.5, 0.001],
    ['dose', -1, -1.9, -0.1, 0.04],
    ['height', 1, -0.1, 2.1, 0.06],
  ])
  expect(
    await found(
      answered(
        { type: 'regression', family: 'linear', outcome: 'y', predictors: ['age', 'dose', 'height'] },
        model,
      ),
    ),
  ).toMatch(
    /“y” tends to be higher with “age”\..*lower with “dose”\..*no clear evidence of a link with “height”\./s,
  )
})

test("the page's policy would stop a script or a picture", async () => {
  const html = await renderReport(...(await awkward.overlap()))
  const extra =
    '<script>document.title = "ran"</script><img src="data:image/gif;base64,R0lGODlhAQABAAAAACw=">'
  const { page, messages } = await open('altered', html.replace('<main>', `<main>${extra}`))
  expect(await page.title()).toBe('a question')
  await expect.poll(() => messages.filter((text) => text.includes('Content Security Policy'))).toHaveLength(2)
})
