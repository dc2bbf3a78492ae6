// Reports with awkward labels, opened from disk.
import { mkdtempSync, rmSync, writeFileSync } from 'node:fs'
import { tmpdir } from 'node:os'
import { join } from 'node:path'
import { pathToFileURL } from 'node:url'
import { afterAll, expect, test } from 'vitest'
import { renderReport } from '../../src/index.js'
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
import { launchChromium, openPage } from './support.js'

/** Inside the margins, in pixels: the width of A4, and the height of Letter. */
const PAPER = { width: 680, height: 942 }

const browser = await launchChromium()
const folder = mkdtempSync(join(tmpdir(), 'mhe-test-'))
afterAll(async () => {
  await browser.close()
  rmSync(folder, { recursive: true })
})

async function open(name, html) {
  const path = join(folder, `${name}.html`)
  writeFileSync(path, html)
  const opened = await openPage(browser, { viewport: { width: 320, height: 640 } })
  const messages = []
  opened.page.on('console', (message) => messages.push(message.text()))
  await opened.page.goto(pathToFileURL(path).href)
  return { ...opened, messages }
}

/** Runs in the page. */
function layout() {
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
  await page.context().close()
})

const PHONE = { width: 320, height: 640 }
const DESKTOP = { width: 1100, height: 800 }

const show = async (name, made) => (await open(name, await renderReport(...(await made)))).page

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

test.each(Object.keys(hardToLabel))(
  '%s: long, right-to-left and Indic labels fit at every width',
  async (name) => {
    const page = await show(name, hardToLabel[name]())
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
    await page.context().close()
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
  const page = await show(name, hardToLabel[name]())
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
  await page.context().close()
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

/** Runs in the page. For each line that has all these words, their order on the screen, from the right. */
function ordersOf(words) {
  const walker = document.createTreeWalker(document.body, NodeFilter.SHOW_TEXT)
  const orders = []
  for (let node = walker.nextNode(); node; node = walker.nextNode()) {
    if (!node.parentElement.checkVisibility() || !words.every((word) => node.data.includes(word))) continue
    const boxes = words.map((word) => {
      const range = new Range()
      range.setStart(node, node.data.indexOf(word))
      range.setEnd(node, node.data.indexOf(word) + word.length)
      return { word, box: range.getBoundingClientRect() }
    })
    if (boxes.every(({ box }) => box.width > 0 && Math.abs(box.bottom - boxes[0].box.bottom) < 9))
      orders.push({
        isPlot: !!node.parentElement.closest('svg'),
        words: boxes.sort((a, b) => b.box.x - a.box.x).map(({ word }) => word),
      })
  }
  return orders
}

test.each(['bars', 'forest', 'heat', 'curves'])(
  '%s: a right-to-left label with numbers keeps its word order',
  async (name) => {
    const page = await show(name, hardToLabel[name]())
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
    await page.context().close()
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
  const page = await show(name, hardToLabel[name]())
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
  await page.context().close()
})

test('a wide heat map has every count on a phone', async () => {
  const page = await show('heat', hardToLabel.heat())
  const cells = await page.locator('td').allTextContents()
  expect(cells).toHaveLength(21 * 14)
  expect((await labelsIn(page, ':is(.figures, .absence)')).sort()).toEqual(cells.sort())
})

test.each(['forest', 'curves'])(
  "%s: an interval's ends stay in one table, however wide the labels",
  async (name) => {
    const [job, result] = await hardToLabel[name]()
    const { tables } = result.value
    const { page } = await openPage(browser, { viewport: DESKTOP })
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
    await page.context().close()
  },
)

test('an average has its values beyond the first 20', async () => {
  const page = await show('line', hardToLabel.line())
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
