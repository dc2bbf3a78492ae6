// What the tests of the console share: an operator's console and a member's, each in one tab for all the tests of a file.
import { readFileSync } from 'node:fs'
import { expect } from 'vitest'
import { eventually } from '../support/processes.js'
import { launchChromium, openPage } from './support.js'

export const linksOf = (process) => process.stdout.split('\n').slice(0, -1)

export const press = (place, name) => place.getByRole('button', { name, exact: true }).click()
export const card = (page, name) => page.getByRole('article', { name, exact: true })
export const shows = (place, text) => place.getByText(text).first().waitFor()

export async function go(page, name) {
  const link = page.locator('nav a', { hasText: name })
  if (!(await link.getAttribute('aria-current'))) await link.click()
}

/** The file that this click saves. */
export async function download(page, click) {
  const [file] = await Promise.all([page.waitForEvent('download'), click()])
  return { name: file.suggestedFilename(), text: readFileSync(await file.path(), 'utf8') }
}

export const save = (page, name, button) =>
  download(page, () => press(name ? card(page, name) : page, button))

/** The tab that this button opens, once it has a report of this name. */
export async function openTab(page, place, button, name) {
  const [report] = await Promise.all([page.waitForEvent('popup'), press(place, button)])
  await report.getByRole('heading', { name }).waitFor()
  return report
}

export const openReport = (page, name) => openTab(page, card(page, name), 'Open report', name)

/** `hub` and `member` get their `process`, `url` and `page` at `start`. */
export function consolesOn(d, flags = '') {
  const hub = {}
  const member = {}
  const tabs = []
  const origins = new Set()
  let browser = null

  async function visit(url) {
    const tab = await openPage(browser)
    const context = tab.page.context()
    tabs.push(tab)
    context.setDefaultTimeout(120_000)
    context.on(
      'console',
      (line) => /Content Security|Trusted/.test(line.text()) && tab.faults.push(line.text()),
    )
    await tab.page.goto(url)
    return tab.page
  }

  async function open(console, home) {
    console.process = d.on(home, `console ${flags}`.trim())
    console.url = await eventually(() => linksOf(console.process)[0] ?? expect.fail(console.process.stderr))
    origins.add(new URL(console.url).origin)
    console.page = await visit(console.url)
  }

  /** By label: true ticks a box, false unticks it, and text is chosen or typed. */
  async function fill(entries, place = hub.page) {
    for (const [label, value] of Object.entries(entries)) {
      const control = place.getByLabel(label, { exact: true })
      if (typeof value === 'boolean') await control.setChecked(value)
      else if (await control.evaluate((element) => 'options' in element)) await control.selectOption(value)
      else await control.fill(value)
    }
  }

  /** Goes to the question, and presses this button if it is there. */
  async function goAsk(button) {
    await go(hub.page, 'Ask a question')
    await hub.page.locator('#job-file').waitFor()
    if (await hub.page.getByText(button).count()) await press(hub.page, button)
  }

  return {
    hub,
    member,
    visit,
    open,
    fill,
    async start(home) {
      browser = await launchChromium()
      await Promise.all([open(hub, 'hub'), open(member, home)])
    },
    async startForm(entries) {
      await goAsk('Drop this text, and use the form')
      await press(hub.page, 'Clear the form')
      await fill(entries)
    },
    async askAsText(source) {
      await goAsk('Edit as text')
      await hub.page.getByRole('textbox', { name: 'Job file' }).fill(source)
      await press(hub.page, 'Ask the sites')
    },
    /** The job file that the form shows, once it has this text and no fault. */
    async jobFile(text) {
      const file = hub.page.locator('pre', { hasText: text })
      await file.waitFor()
      expect(await hub.page.getByText('Not ready to ask').allTextContents()).toEqual([])
      return file.textContent()
    },
    /** It gives the whole consent text, also what is folded away. */
    async decide(name, answer) {
      const request = card(member.page, name)
      await go(member.page, 'Approvals')
      await request.getByText('Decide', { exact: true }).click()
      const consent = await request.textContent()
      await press(request, answer)
      await request.waitFor({ state: 'detached' })
      return consent
    },
    /** No tab has had an error, has loaded from elsewhere, or has taken users' text for markup. */
    async checkTabs() {
      for (const { page, requests, faults } of tabs) {
        expect(faults).toEqual([])
        const urls = requests.map((request) => request.url())
        expect(urls.filter((url) => !origins.has(new URL(url).origin))).toEqual([])
        for (const each of page.context().pages())
          expect(await each.locator('img, b:not(figcaption > b)').count()).toBe(0)
      }
    },
    async close() {
      await browser?.close()
      await d.destroy()
    },
  }
}
