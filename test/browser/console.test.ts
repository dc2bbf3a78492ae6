// The operator's console and a member's, in Chromium, on real processes. The data is made up.
import { readFileSync } from 'node:fs'
import { resolve } from 'node:path'
import { afterAll, afterEach, beforeAll, expect, onTestFinished, test } from 'vitest'
import { JOB_TYPES, parseJob } from '../../src/jobs/file.js'
import { Deployment, eventually } from '../support/processes.js'
import { card, consolesOn, go, linksOf, openReport, press, save, shows } from './console-support.js'

const MARKUP = '<img src=x onerror=alert(1)>'
const WARD = '<b>ward</b>'
const OWN = `--analyses ${resolve('examples/prevalence.mjs')}`
const SLOW = { timeout: 300_000 }
const d = new Deployment()
const nodes = {}
const consoles = consolesOn(d, OWN)
const { hub, member, decide, fill, startForm, askAsText } = consoles

const nameBox = () => hub.page.getByLabel('Name', { exact: true })

/** Changes a site's policy until the test ends. */
function changePolicy(id, from, to) {
  const policy = readFileSync(d.path(`${id}.yaml`), 'utf8')
  d.write(`${id}.yaml`, policy.replace(from, to))
  const undo = () => d.write(`${id}.yaml`, policy)
  onTestFinished(undo)
  return undo
}

beforeAll(async () => {
  await d.create(['a', 'b'], 2)
  nodes.hub = d.on('hub', `coordinator ${OWN}`)
  for (const [site, id] of ['a', 'b'].entries()) {
    const rows = Array.from({ length: 10 }, (_, i) => [
      30 + 10 * site + i,
      i < 7 ? MARKUP : 'plain',
      1000,
      i % 2,
    ])
    d.write(`${id}.csv`, [`age,${WARD},pay,ill`, ...rows].join('\n'))
    d.write(
      `${id}.yaml`,
      `tables:\n  patients:\n    file: ${id}.csv\n    columns: [age, ill, "${WARD}"${site ? '' : ', pay'}]\nallow: [stats, histogram, quantiles]\nminRows: ${site}\nask: ${site === 1}\n`,
    )
    nodes[id] = d.on(id, `participant --policy ${id}.yaml ${OWN}`)
  }
  await consoles.start('b')
  await d.online('a', 'b')
})

afterEach(consoles.checkTabs)
afterAll(consoles.close)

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
    expect(await optionsOf('Column')).toEqual(['Choose…', 'age', 'ill', WARD])
    await press(page, 'Ask the sites')
    await shows(page.getByRole('alert'), 'Fill in “Column”.')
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
    await shows(card(member.page, name), '“age” is at least 32')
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
      readFileSync(d.path(`${id}.yaml`), 'utf8').replace(/allow: .*/, `allow: [${JOB_TYPES}, prevalence]`),
    )
  const wards = { [`Categories of ${WARD}`]: 'x, y' }
  const forms = {
    stats: [{ age: true, 'Group by': WARD, [`Groups of ${WARD}`]: 'x, y' }, 'groups: [x, y]'],
    histogram: [
      { Column: 'age', 'Categories or edges of the ranges': 'bins', 'Edges of the ranges': '0, 40, inf' },
      'bins: [0, 40, inf]',
    ],
    overlap: [{ Column: 'age', 'Codes or a range of whole numbers': 'range', From: '1', To: '9' }, 'to: 9'],
    average: [{ Column: 'age', Length: '10' }, 'length: 10'],
    crosstab: [{ 'Rows by': 'age', 'Categories of age': '30, 31', 'Columns by': WARD, ...wards }, '[30, 31]'],
    quantiles: [{ Column: 'age', Probabilities: '0.1, 0.9' }, 'probabilities: [0.1, 0.9]'],
    regression: [{ Outcome: 'age', [WARD]: true, ...wards }, `"${WARD}": [x, y]`],
    survival: [{ 'Follow-up time': 'age', Event: WARD, Until: '90' }, 'until: 90'],
    describe: [{ age: true, 'Group by': WARD, [`Groups of ${WARD}`]: 'x, y' }, 'groups: [x, y]'],
  }
  for (const type of JOB_TYPES) {
    const [entries, line] = forms[type]
    await startForm({ 'Kind of question': type, ...entries })
    expect(parseJob(await consoles.jobFile(line)).type).toBe(type)
  }
})

test("a user's own analysis gets its form and its report from its one file", SLOW, async () => {
  await startForm({ 'Kind of question': 'prevalence', Condition: 'ill', 'Group by': WARD, Name: 'own' })
  await shows(hub.page, '1 for a case, and 0 for any other row.')
  await shows(hub.page, `Fill in “Groups of ${WARD}”.`)
  await fill({ [`Groups of ${WARD}`]: `${MARKUP}, plain` })
  await press(hub.page, 'Ask the sites')
  await decide('own', 'Approve')
  const report = await openReport(hub.page, 'own')
  // At each site, 3 of the first 7 rows are ill, and 2 of the last 3. The intervals are those of R's prop.test, uncorrected.
  expect(await report.locator('.wide .figures text').allTextContents()).toEqual([
    '0.429 (0.214 to 0.674)',
    '0.667 (0.3 to 0.903)',
  ])
  await report.close()
})

test('questions that differ in their filter differ in their names, cards and CSV', SLOW, async () => {
  changePolicy('b', 'ask: true', 'ask: false')
  await startForm({ 'Kind of question': 'stats', age: true })
  await press(hub.page, 'Add a filter')
  for (const [ill, sum] of [
    ['1', 400],
    ['0', 390],
  ]) {
    await fill({ 'Rows where': 'ill', Values: ill })
    await shows(hub.page.locator('pre'), `ill: [${ill}]`)
    const name = await nameBox().getAttribute('placeholder')
    expect(name).toMatch(new RegExp(`^stats age where ill is ${ill}, \\d{4}-\\d\\d-\\d\\d \\w{4}$`))
    await press(hub.page, 'Ask the sites')
    await shows(card(hub.page, name), `“ill” is “${ill}”`)
    const [header, row] = (await save(hub.page, name, 'Save CSV with name and filter')).text.split('\n')
    expect(header).toBe('"column","count","sum","mean","variance","job","table","rows where"')
    expect(row).toMatch(new RegExp(`^"age",10,${sum},.*,"${name}","patients","""ill"" is ""${ill}"""$`))
    await go(hub.page, 'Ask a question')
  }
  const name = await nameBox().getAttribute('placeholder')
  await fill({ 'Withhold counts below': '3' })
  await expect.poll(() => nameBox().getAttribute('placeholder')).not.toBe(name)
  await fill({ Name: name })
  await shows(hub.page, 'Another question has this name.')
})

test(
  'a question that is asked again says that no site was asked, and a typed name is not kept',
  SLOW,
  async () => {
    await startForm({ 'Kind of question': 'prevalence', Condition: 'ill', 'Group by': WARD, Name: 'own' })
    await fill({ [`Groups of ${WARD}`]: `${MARKUP}, plain` })
    expect(await hub.page.getByText('No site was asked').count()).toBe(0)
    await press(hub.page, 'Ask the sites')
    const note = await card(hub.page, 'own').getByRole('status').innerText()
    const [, ended, expires] =
      /^No site was asked: .* ended on (.*?)\. Its stored result expires on (.*?)\. /.exec(
        note.replaceAll('\u202f', ' '),
      )
    expect(Math.round((Date.parse(expires) - Date.parse(ended)) / 86_400_000)).toBe(7)
    await go(hub.page, 'Ask a question')
    expect(await nameBox().inputValue()).toBe('')
    expect(await hub.page.getByLabel('Condition').inputValue()).toBe('ill')
  },
)

test("the form forgets one table's columns when another is chosen", SLOW, async () => {
  for (const id of ['a', 'b'])
    changePolicy(id, 'allow:', `  staff:\n    file: ${id}.csv\n    columns: [pay]\nallow:`)
  await startForm({
    'Kind of question': 'stats',
    age: true,
    'Group by': 'ill',
    'Groups of ill': '0, 1',
    Name: 'typed',
  })
  await press(hub.page, 'Add a filter')
  await fill({ Values: '30', Table: 'staff' })
  await shows(hub.page, 'Fill in “Columns of numbers”.')
  await fill({ pay: true })
  expect((await save(hub.page, '', 'Save the file')).text).toMatch(
    /^type: stats\nname: "stats pay, .*"\ntable: staff\ncolumns: \[pay\]\nminRows: 1\n$/,
  )
})

test("advice is in the form's words, and works when it is followed", SLOW, async () => {
  const { page } = hub
  changePolicy('b', /minRows: 1\nask: true/, 'minRows: 10\nask: false')
  await startForm({ 'Kind of question': 'stats', age: true, Name: 'strict', 'Withhold counts below': 'few' })
  await shows(page, /Not ready to ask\. “Withhold counts below”: /)
  await fill({ 'Withhold counts below': '2' })
  const advice = 'b would refuse. Set “Withhold counts below” to 10 or more.'
  await shows(page, advice)
  await press(page, 'Ask the sites')
  await shows(card(page, 'strict'), advice)
  expect(await card(page, 'strict').getByRole('button').allTextContents()).toEqual(['Edit a copy'])

  await press(card(page, 'strict'), 'Edit a copy')
  await fill({ 'Withhold counts below': '10', Name: 'mended' })
  await press(page, 'Ask the sites')
  expect((await save(page, 'mended', 'Save CSV')).text).toContain('"age",20,790,')
  await press(card(page, 'strict'), 'Edit a copy')
  await press(page, 'Edit as text')
  await shows(page, 'Set "minRows" to 10 in the job file.')

  changePolicy('b', 'minRows: 10', 'minRows: 2')
  await go(page, 'Jobs')
  await press(card(page, 'strict'), 'Run again')
  expect((await save(page, 'strict', 'Save CSV')).text).toContain('"age",20,790,')
})

test('a question whose rows have no answer cannot be run again', SLOW, async () => {
  changePolicy('b', 'ask: true', 'ask: false')
  await startForm({ 'Kind of question': 'regression', Outcome: 'age', ill: true, Name: 'constant' })
  await press(hub.page, 'Add a filter')
  await fill({ 'Rows where': 'ill', Values: '1' })
  await press(hub.page, 'Ask the sites')
  await shows(card(hub.page, 'constant'), /^failed$/)
  await shows(card(hub.page, 'constant'), 'Regression model')
  expect(await card(hub.page, 'constant').getByRole('button').allTextContents()).toEqual(['Edit a copy'])
})

test('a refusal names no site that has merely not answered', SLOW, async () => {
  changePolicy('a', 'ask: false', 'ask: true')
  await askAsText('type: stats\nname: unanswered\ncolumns: [age]\nminRows: 1')
  await shows(card(hub.page, 'unanswered'), 'a and b: the job waits there')
  await decide('unanswered', 'Refuse')
  await shows(
    card(hub.page, 'unanswered'),
    /^No input has come from b\. b: refused\. Its policy has "ask: true", and the answer was no\.$/,
  )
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
  await shows(card(hub.page, 'pay'), 'Refused under a policy.')
  await shows(card(hub.page, 'pay'), /^b would refuse.*"columns"/)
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
  await shows(hub.page.getByRole('alert'), '"z", who is not a member')
  expect(await hub.page.getByText('would refuse').count()).toBe(0)
  await press(member.page, 'Read again')
  await shows(member.page, /was asked to approve the stats job "ages"/i)
  expect(await member.page.getByRole('main').textContent()).not.toMatch(/holds for approval the/i)
})

test('a member sees its policy as the file is now', SLOW, async () => {
  const policy = readFileSync(d.path('b.yaml'), 'utf8')
  await go(member.page, 'Policy')
  await shows(member.page, `a job may read or filter on "age", "ill" and "${WARD}"`)
  d.write('b.yaml', `${policy}colour: red\n`)
  await shows(member.page.getByRole('alert'), 'there is no field "colour"')
  await shows(member.page, 'colour: red')
  d.write('b.yaml', policy)
})

test('a job finishes after its command is killed, and outlasts the console', SLOW, async () => {
  d.write('median.yaml', 'type: quantiles\nname: median\ncolumn: age\nprobabilities: [0.5]\nminRows: 1')
  const command = d.on('hub', 'job run median.yaml')
  await command.said(/b: the job waits there/)
  await command.stop('SIGKILL')
  const median = async () => (await d.status()).jobs.find(({ name }) => name === 'median')
  await hub.page.goto(`${new URL(hub.url).origin}/#report/${(await median()).id}`)
  await shows(hub.page, 'has not finished')
  await hub.page.close()

  await decide('median', 'Approve')
  await eventually(async () => expect((await median()).phase).toBe('done'))
  expect((await hub.process.stop()).code).toBe(0)
  await consoles.open(hub, 'hub')
  expect(JSON.parse((await save(hub.page, 'median', 'Save JSON')).text).quantiles).toEqual({ 0.5: 39.5 })
})

test('a used link says so, and the terminal gives a new one', SLOW, async () => {
  const page = await consoles.visit(member.url)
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
  d.on('b', `participant --policy b.yaml ${OWN}`)
  for (const { page } of [hub, member]) await shows(page, '2 of 2 online')
  await member.process.stop()
  await shows(member.page.getByRole('alert'), 'The console does not answer')
})
