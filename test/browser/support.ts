// What the tests of pages share.
import { pathToFileURL } from 'node:url'
import { strToU8, zipSync } from 'fflate'

export { launchChromium } from '../../bench/chromium.mjs'

/** A page that notes each request that it or its workers make, and each error and dialog. */
export async function openPage(browser, options = {}) {
  const context = await browser.newContext(options)
  const [page, requests, faults] = [await context.newPage(), [], []]
  context.on('request', (request) => requests.push(request))
  page.on('pageerror', (error) => faults.push(error.message))
  page.on('dialog', (dialog) => faults.push(`dialog: ${dialog.message()}`) && dialog.dismiss())
  return { page, requests, faults }
}

/** An .xlsx workbook. `sheets` has the rows of each sheet by its name, and no text needs escaping. */
export function workbook(sheets) {
  const kinds = 'http://schemas.openxmlformats.org/officeDocument/2006/relationships'
  const cell = (value) =>
    typeof value === 'string' ? `<c t="inlineStr"><is><t>${value}</t></is></c>` : `<c><v>${value}</v></c>`
  const sheet = (rows) =>
    `<worksheet><sheetData>${rows.map((row) => `<row>${row.map(cell).join('')}</row>`).join('')}</sheetData></worksheet>`
  const each = (make) => Object.keys(sheets).map(make).join('')
  const parts = [
    [
      'xl/workbook.xml',
      `<workbook xmlns:r="${kinds}"><sheets>${each((name, i) => `<sheet name="${name}" sheetId="${i + 1}" r:id="r${i}"/>`)}</sheets></workbook>`,
    ],
    [
      'xl/_rels/workbook.xml.rels',
      `<Relationships>${each((_, i) => `<Relationship Id="r${i}" Type="${kinds}/worksheet" Target="worksheets/${i}.xml"/>`)}</Relationships>`,
    ],
    ...Object.values(sheets).map((rows, i) => [`xl/worksheets/${i}.xml`, sheet(rows)]),
  ]
  return Buffer.from(zipSync(Object.fromEntries(parts.map(([path, xml]) => [path, strToU8(xml)]))))
}

/** The contributor's page at `path`, once it has taken the code. */
export async function enterCode(page, path, code) {
  await page.goto(pathToFileURL(path).href)
  await page.getByRole('textbox', { name: 'Personal code' }).fill(code)
  await page.getByRole('button', { name: 'Continue' }).click()
}

/** Runs in the page. For each line that has all these words, their order on the screen, from the right. */
export function ordersOf(words) {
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
