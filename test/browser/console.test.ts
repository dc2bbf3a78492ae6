// The operator's console and a member's, in Chromium, on real processes. The data is made up.
import { readFileSync } from 'node:fs'
import { afterAll, afterEach, beforeAll, expect, test } from 'vitest'
import { JOB_TYPES, parseJob } from '../../src/jobs/file.js'
import { Deployment, eventually } from '../support/processes.js'
import { launchChromium, openPage } from './support.js'

const MARKUP = '<img src=x onerror=alert(1)>'
const WARD = '<b>ward</b>'
const SLOW = { timeout: 300_000 }
const d = new Deployment()
const [nodes, tabs, origins] = [{}, [], new Set()]
let [browser, hub, member] = []

const linksOf = (process) => process.stdout.split('\n').slice(0, -1)

async function visit(url) {
  const tab = await openPage(browser)
  tabs.push(tab)
  tab.page.context().setDefaultTimeout(120_000)
  tab.page
    .context()
    .on('console', (line) => /Content Security|Trusted/.test(line.text()) && tab.faults.push(line.text()))
  await tab.page.goto(url)
  return tab.page
}

async function openConsole(home) {
  const process = d.on(home, 'console')
  const url = await eventually(() => linksOf(process)[0] ?? expect.fail(process.stderr))
  origins.add(new URL(url).origin)
  return { process, url, page: await visit(url) }
}

const go = (page, name) => page.getByRole('navigation').getByRole('link', { name }).click()
const press = (place, name) => place.getByRole('button', { name, exact: true }).click()
const card = (page, name) => page.getByRole('article', { name, exact: true })
const shows = (place, text) => place.getByText(text).first().waitFor()

async function decide(name, answer) {
  await go(member.page, 'Approvals')
  await card(member.page, name).getByText('Read what it reveals').click()
  const consent = await card(member.page, name).innerText()
  await press(card(member.page, name), answer)
  await card(member.page, name).waitFor({ state: 'detached' })
  return consent
}

async function save(page, name, button) {
  const [file] = await Promise.all([
    page.waitForEvent('download'),
    press(name ? card(page, name) : page, button),
  ])
  return { name: file.suggestedFilename(), text: readFileSync(await file.path(), 'utf8') }
}

async function openReport(page, name) {
  const [report] = await Promise.all([page.waitForEvent('popup'), press(card(page, name), 'Open report')])
  await report.getByRole('heading', { name }).waitFor()
  return report
}

async function askAsText(source) {
  await go(hub.page, 'Ask a question')
  await hub.page.getByRole('heading', { name: 'Job file' }).waitFor()
  if (await hub.page.getByText('Edit as text').count()) await press(hub.page, 'Edit as text')
  await hub.page.getByRole('textbox', { name: 'Job file' }).fill(source)
  await press(hub.page, 'Ask the sites')
}

beforeAll(async () => {
  await d.create(['a', 'b'], 2)
  nodes.hub = d.on('hub', 'coordinator')
  for (const [site, id] of ['a', 'b'].entries()) {
    const rows = Array.from({ length: 10 }, (_, i) => [30 + 10 * site + i, i < 7 ? MARKUP : 'plain', 1000])
    d.write(`${id}.csv`, [`age,${WARD},pay`, ...rows].join('\n'))
    d.write(
      `${id}.yaml`,
      `tables:\n  patients:\n    file: ${id}.csv\n    columns: [age, "${WARD}"${site ? '' : ', pay'}]\nallow: [stats, histogram, quantiles]\nminRows: ${site}\nask: ${site === 1}\n`,
    )
    nodes[id] = d.on(id, `participant --policy ${id}.yaml`)
  }
  browser = await launchChromium()
  ;[hub, member] = await Promise.all(['hub', 'b'].map(openConsole))
  await d.online('a', 'b')
})

afterEach(async () => {
  for (const { page, requests, faults } of tabs) {
    expect(faults).toEqual([])
    expect(
      requests.map((request) => request.url()).filter((url) => !origins.has(new URL(url).origin)),
    ).toEqual([])
    for (const each of page.context().pages()) expect(await each.locator('img, b').count()).toBe(0)
  }
})

afterAll(async () => {
  await browser?.close()
  await d.destroy()
})

test(
  'a question is asked in the form, approved by a member, and its report opened at both',
  SLOW,
  async () => {
    const { page } = hub
    const name = `wards ${MARKUP}`
    await go(page, 'Ask a question')
    await shows(page, 'The policies ask for at least 1.')
    await eventually(async () => expect(await page.getByText('No policy is known').count()).toBe(0))
    await page.getByLabel('Kind of question').selectOption('histogram')
    const optionsOf = (label) => page.getByLabel(label, { exact: true }).locator('option').allTextContents()
    expect(await optionsOf('Kind of question')).toHaveLength(3)
    expect(await optionsOf('Column')).toEqual(['Choose…', 'age', WARD])
    await press(page, 'Ask the sites')
    await shows(page.getByRole('alert'), 'column: it is missing')
    await page.getByLabel('Column', { exact: true }).selectOption(WARD)
    await page.getByLabel(`Categories of ${WARD}`).fill(`${MARKUP}, plain`)
    await press(page, 'Add a filter')
    await page.getByLabel('Condition').selectOption('range')
    await page.getByLabel('At least').fill('32')
    await page.getByLabel('Name', { exact: true }).fill(name)
    await page.reload()
    await shows(page, 'minRows: 1')
    d.write('saved.yaml', (await save(page, '', 'Save the file')).text)
    await press(page, 'Ask the sites')
    await shows(card(page, name), 'b: the job waits there')

    expect(await decide(name, 'Approve')).toMatch(/"<b>ward<\/b>".*"age" is at least 32/s)
    const csv = `"${WARD}","count"\n"${MARKUP}",12\n"plain",6\n"(other)",0\n`
    expect(await save(page, name, 'Save CSV')).toEqual({
      name: expect.stringMatching(/^wards-img-src-x-onerror-alert-1-\w{12}\.csv$/),
      text: csv,
    })
    expect(await d.on('hub', 'job run saved.yaml --csv').ok()).toBe(csv)
    await go(member.page, 'Results')
    expect((await save(member.page, name, 'Save CSV')).text).toBe(csv)
    for (const each of [page, member.page]) {
      const report = await openReport(each, name)
      await report.reload()
      await shows(report.getByRole('row').filter({ hasText: MARKUP }), '12')
      expect((await save(each, name, 'Save report')).text).toMatch(/^<!doctype html>/i)
    }
  },
)

test('the form makes a job file of every type', SLOW, async () => {
  for (const id of ['a', 'b'])
    d.write(
      `${id}.yaml`,
      readFileSync(d.path(`${id}.yaml`), 'utf8').replace(/allow: .*/, `allow: [${JOB_TYPES}]`),
    )
  const { page } = hub
  const wards = { [`Categories of ${WARD}`]: 'x, y' }
  const forms = {
    stats: [{ age: true, 'Group by': WARD, ...wards }, 'groups: [x, y]'],
    histogram: [
      { Column: 'age', 'Count by': 'bins', 'Edges of the ranges': '0, 40, inf' },
      'bins: [0, 40, inf]',
    ],
    overlap: [{ Column: 'age', 'The agreed codes are': 'range', From: '1', To: '9' }, 'to: 9'],
    average: [{ Column: 'age', Length: '10' }, 'length: 10'],
    crosstab: [{ 'Rows by': 'age', 'Categories of age': '30, 31', 'Columns by': WARD, ...wards }, '[30, 31]'],
    quantiles: [{ Column: 'age', Probabilities: '0.1, 0.9' }, 'probabilities: [0.1, 0.9]'],
    regression: [{ Outcome: 'age', [WARD]: true, ...wards }, `"${WARD}": [x, y]`],
    survival: [{ 'Follow-up time': 'age', Event: WARD, Until: '90' }, 'until: 90'],
  }
  await go(page, 'Ask a question')
  for (const type of JOB_TYPES) {
    const [entries, line] = forms[type]
    await press(page, 'Clear the form')
    for (const [label, value] of Object.entries({ 'Kind of question': type, ...entries })) {
      const control = page.getByLabel(label, { exact: true })
      if (value === true) await control.check()
      else if (await control.evaluate((element) => 'options' in element)) await control.selectOption(value)
      else await control.fill(value)
    }
    const { text } = await save(page, '', 'Save the file')
    expect(text).toContain(line)
    expect(parseJob(text).type).toBe(type)
  }
})

test("a member's no and a policy's refusal reach the operator, and the audit trail", SLOW, async () => {
  await askAsText('type: stats\nname: ages\ncolumns: [age]\nminRows: 1')
  await decide('ages', 'Refuse')
  await shows(card(hub.page, 'ages'), /b: refused.*the answer was no/)
  await press(card(hub.page, 'ages'), 'Edit a copy')
  const text = hub.page.getByRole('textbox', { name: 'Job file' })
  await text.fill((await text.inputValue()).replace('ages', 'pay').replace('[age]', '[pay]'))
  await shows(hub.page, /b would refuse.*"pay"/)
  await press(hub.page, 'Ask the sites')
  await shows(card(hub.page, 'pay'), /b: refused.*"columns"/)
  await go(member.page, 'Audit')
  await shows(member.page, /Refused the stats job "ages".*the answer was no/)
  await shows(member.page, `Accepted the histogram job "wards ${MARKUP}"`)
})

test('a job is cancelled, and a failure before it starts is shown', SLOW, async () => {
  await press(card(hub.page, 'ages'), 'Run again')
  await shows(card(hub.page, 'ages'), 'b: the job waits there')
  await press(card(hub.page, 'ages'), 'Cancel job…')
  await press(card(hub.page, 'ages'), "Cancel it, and delete members' inputs")
  await shows(card(hub.page, 'ages'), 'The operator cancelled the job. It can be run again.')
  await askAsText('type: stats\nname: strangers\ncolumns: [age]\nsites: [a, z]')
  await shows(card(hub.page, 'strangers'), '"z", who is not a member')
})

test('a member sees its policy as the file is now', SLOW, async () => {
  const policy = readFileSync(d.path('b.yaml'), 'utf8')
  await go(member.page, 'Policy')
  await shows(member.page, `a job may read or filter on "age" and "${WARD}"`)
  d.write('b.yaml', `${policy}colour: red\n`)
  await shows(member.page.getByRole('alert'), 'there is no field "colour"')
  await shows(member.page, 'colour: red')
  d.write('b.yaml', policy)
})

test('a job of the command line that has paused is resumed, and outlasts the tab', SLOW, async () => {
  d.write('median.yaml', 'type: quantiles\nname: median\ncolumn: age\nprobabilities: [0.5]\nminRows: 1')
  const command = d.on('hub', 'job run median.yaml')
  await command.said(/b: the job waits there/)
  await command.stop('SIGKILL')
  await decide('median', 'Approve')
  await card(hub.page, 'median').getByRole('button', { name: 'Resume' }).waitFor()
  const median = async () => (await d.status()).jobs.find(({ name }) => name === 'median')
  const paused = await median()
  await hub.page.goto(`${new URL(hub.url).origin}/#report/${paused.id}`)
  await shows(hub.page, 'has not finished')
  expect(await median()).toEqual(paused)

  await hub.page.goBack()
  await Promise.all([hub.page.waitForResponse(/resume/), press(card(hub.page, 'median'), 'Resume')])
  await hub.page.close()
  await eventually(async () => expect((await median()).phase).toBe('done'))
  expect((await hub.process.stop()).code).toBe(0)
  hub = await openConsole('hub')
  expect(JSON.parse((await save(hub.page, 'median', 'Save JSON')).text).quantiles).toEqual({ 0.5: 39.5 })
})

test('a used link says so, and the terminal gives a new one', SLOW, async () => {
  const page = await visit(member.url)
  await shows(page, 'This link has been used')
  await press(page, 'Print a new link there')
  await page.goto(await eventually(() => linksOf(member.process)[1] ?? expect.fail('No new link')))
  await shows(page, 'Jobs that wait for approval')
  expect(page.url()).not.toContain('token')
  await page.close()
})

test('each console says that its node is down, and goes on when it is back', SLOW, async () => {
  await Promise.all([nodes.hub.stop('SIGKILL'), nodes.b.stop('SIGKILL')])
  await shows(hub.page.getByRole('alert'), 'The coordinator does not answer')
  await shows(member.page.getByRole('alert'), 'The participant does not answer')
  d.on('hub', 'coordinator')
  d.on('b', 'participant --policy b.yaml')
  for (const { page } of [hub, member]) await shows(page, '2 of 2 online')
  await member.process.stop()
  await shows(member.page.getByRole('alert'), 'The console does not answer')
})
