// Reports with awkward labels, opened from disk.
import { mkdtempSync, rmSync, writeFileSync } from 'node:fs'
import { tmpdir } from 'node:os'
import { join } from 'node:path'
import { pathToFileURL } from 'node:url'
import { afterAll, expect, test } from 'vitest'
import { renderReport } from '../../src/index.js'
import { awkward, MARKUP } from '../web/report-support.js'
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
  expect(await page.evaluate(layout)).toMatchObject({ ...fits, kinds: ['narrow'] })
  expect(await page.locator('.question').innerText()).toContain(MARKUP)
  expect(await page.locator('script, img').count()).toBe(0)

  await page.emulateMedia({ media: 'print' })
  await page.setViewportSize(PAPER)
  const printed = await page.evaluate(layout)
  expect(printed).toMatchObject({ ...fits, kinds: ['wide'] })
  expect(printed.tallest).toBeLessThan(PAPER.height)
  expect([requests.map((request) => request.url()), faults, messages]).toEqual([[page.url()], [], []])
  await page.context().close()
})

test("the page's policy would stop a script or a picture", async () => {
  const html = await renderReport(...(await awkward.overlap()))
  const extra =
    '<script>document.title = "ran"</script><img src="data:image/gif;base64,R0lGODlhAQABAAAAACw=">'
  const { page, messages } = await open('altered', html.replace('<main>', `<main>${extra}`))
  expect(await page.title()).toBe('a question')
  await expect.poll(() => messages.filter((text) => text.includes('Content Security Policy'))).toHaveLength(2)
})
