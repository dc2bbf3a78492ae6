// The contributor's page in Chromium and Firefox, opened from disk, with a coordinator and members in processes. The data is made up.
import { mkdirSync, readFileSync, utimesSync } from 'node:fs'
import { createServer } from 'node:http'
import { pathToFileURL } from 'node:url'
import { gzipSync } from 'node:zlib'
import { afterAll, afterEach, beforeAll, describe, expect, onTestFinished, test } from 'vitest'
import { renderReport } from '../../src/index.js'
import { Deployment, eventually, freeAddress } from '../support/processes.js'
import { hardToLabel } from '../web/report-support.js'
import { launchFirefox } from './firefox.js'
import { layout } from './layout.js'
import { changed, MANUAL_SETTINGS, Nginx } from './nginx.js'
import { enterCode, launchChromium, openPage, workbook } from './support.js'

const RECEIVED = 'Your figures have been received'
const NAMES = ['Acme', 'Bolt', 'Crane', 'Dale']
const pay = { type: 'stats', columns: ['salary'], groupBy: 'unit', groups: ['shop', 'office'] }
const csv = (rows) => ['name,unit,salary', ...rows.map((row) => `Secret-name,${row}`)].join('\n')

const d = await new Deployment().create(['a', 'b', 'c'], 2)
const [browser, web, front] = [await launchChromium(), await freeAddress(), await freeAddress()]
const url = `http://${front}/survey`
const nginx = new Nginx(d.directory, await freeAddress())
const nginxUrl = `https://${nginx.address}`

/** A reverse proxy, which keeps each upload. `fault` may change or drop the next one. */
const proxy = { seen: [], fault: undefined }
const server = createServer(async (request, response) => {
  const body = Buffer.concat(await request.toArray())
  const { method, headers } = request
  proxy.seen.push({ path: request.url, headers, body })
  const { fault } = proxy
  proxy.fault = undefined
  if (fault === 'hold') return
  if (fault === 'alter') body[body.length >> 1] ^= 1
  const path = request.url.replace('/survey', fault === 'misroute' ? '/other' : '')
  const answer = await fetch(`http://${web}${path}`, { method, body })
  const text = await answer.text()
  response.writeHead(fault === 'lose answer' ? 504 : answer.status, { 'access-control-allow-origin': '*' })
  if (fault === 'lose answer') return response.end()
  response.end(fault === 'alter answer' ? text.replace(/"number":\d/, '"number":2') : text)
}).listen(Number(front.split(':')[1]), '127.0.0.1')

/** The invitation of the tests that never run their job, and the one that goes through nginx. */
let [open, proxied] = []
/** One tab of `open`, which those tests share. */
let shared = {}
const tabs = new Set()

beforeAll(async () => {
  d.write('policy.yaml', 'allow: [stats, crosstab]\nminSites: 2\nminRows: 0\n')
  d.on('hub', `coordinator --web ${web}`)
  for (const id of ['a', 'b', 'c']) d.on(id, 'participant --policy policy.yaml')
  await d.online('a', 'b', 'c')
  open = await invite('open', { ...pay, name: 'open', decimals: 2 }, NAMES)
  proxied = await invite(
    'proxied',
    { ...pay, name: 'proxied', minRows: 0, minContributors: 2 },
    NAMES,
    ` --url ${nginxUrl}`,
  )
  shared = await contributor(open, 0)
})

/** A test fails if a page throws, asks, breaks its policy, or reaches for another address. */
afterEach(async () => {
  for (const tab of tabs) {
    if (tab !== shared)
      await tab.page
        .context()
        .close()
        .then(() => tabs.delete(tab))
    const others = tab.requests
      .map((each) => each.url())
      .filter((each) => !/^blob:|^file:.*\.html$/.test(each))
    const routes = [url, nginxUrl].map((each) => `${each}/v1/inputs`)
    expect([tab.faults.splice(0), others.filter((each) => !routes.includes(each))]).toEqual([[], []])
  }
})

afterAll(async () => {
  server.close().closeAllConnections()
  await Promise.all([browser.close(), nginx.stop()])
  await d.destroy()
})

/** Writes an invitation into the folder `out`. */
async function invite(out, job, names, flags = ` --url ${url}`) {
  d.write(`${out}.json`, JSON.stringify({ waitSeconds: 1, ...job }))
  d.write(`${out}.txt`, names.join('\n'))
  await d.on('a', `invite ${out}.json --names ${out}.txt --out ${out}${flags}`).ok()
  const codes = readFileSync(d.path(`${out}/codes.csv`), 'utf8').match(/[0-9a-f-]{39}/g)
  return {
    path: d.path(`${out}/contribute.html`),
    codes,
    run: (flags = '') => d.on('hub', `job run ${out}/job.yaml --json${flags}`),
  }
}

/** A fresh browser profile. */
async function visit(options) {
  const { page, requests, faults } = await openPage(browser, { ignoreHTTPSErrors: true, ...options })
  page.setDefaultTimeout(60_000)
  page.on('console', (line) => /Content.Security.Policy/i.test(line.text()) && faults.push(line.text()))
  const press = (name, options) => page.getByRole('button', { name, exact: true }).first().click(options)
  const tab = {
    page,
    requests,
    faults,
    press,
    shows: (text) => page.getByText(text).first().waitFor(),
    alert: () => page.getByRole('alert').innerText(),
    step: (number) => page.locator(`[aria-labelledby=step-${number}]`).first().innerText(),
    figures: () =>
      page
        .locator('tbody tr')
        .evaluateAll((rows) => rows.map((row) => [...row.cells].map((cell) => cell.textContent))),
    canGoOn: async () =>
      (await page.getByRole('button', { name: /^(Encrypt|Send|Try|Save the enc|Save it)/ }).count()) > 0,
    warnsOnClosing: () =>
      page.evaluate(() => !dispatchEvent(new Event('beforeunload', { cancelable: true }))),
    /** Resolves once the file is read. It clears the options of earlier files, unless told not to. */
    async choose(name, content, { keepsOptions = false } = {}) {
      const isRead = () => page.locator('[aria-busy=false]').waitFor({ state: 'attached' })
      await page.setInputFiles('#file', { name, mimeType: '', buffer: Buffer.from(content) })
      await isRead()
      if (keepsOptions || (await page.locator('#kept button').count()) === 0) return
      await press('Read this file without them')
      await page.locator('#kept').waitFor({ state: 'detached' })
      await isRead()
    },
    /** Types in a reading option, and stays in its field. */
    async type(label, text) {
      await page.locator('fieldset details').evaluate((details) => details.setAttribute('open', ''))
      await page.getByRole('textbox', { name: label }).first().fill(text)
    },
    async download(button) {
      const [file] = await Promise.all([page.waitForEvent('download'), press(button)])
      await file.saveAs(d.path(file.suggestedFilename()))
      return file.suggestedFilename()
    },
  }
  tabs.add(tab)
  return tab
}

async function contributor({ path, codes }, who, options) {
  const tab = await visit(options)
  await enterCode(tab.page, path, codes[who])
  await tab.shows('You are contributing as')
  return tab
}

test('a CSV, an .xlsx and a saved file give the pooled result, and nothing does afterwards', {
  timeout: 300_000,
}, async () => {
  const survey = await invite('pay', { ...pay, name: 'pay 2026', minRows: 3, minContributors: 3 }, NAMES)
  proxy.seen.length = 0

  const acme = await contributor(survey, 0)
  expect(await acme.step(2)).toMatch(/Counts from 1 to 2 are withheld/)
  await acme.page.getByText('Exactly what the result shows').click()
  expect(await acme.step(2)).toMatch(/That does not cover .*a rare value/)
  expect(await acme.step(2)).not.toMatch(/minRows|\(s\)/)
  await acme.choose('wrong.csv', csv(['shop,999999', 'office,999999']))
  await acme.press('Encrypt and send')
  await acme.shows(RECEIVED)
  await acme.choose('right.csv', csv(['shop,41234.25', 'shop,38765.5', 'office,70000']))
  await acme.press('Encrypt and send')
  await acme.shows(RECEIVED)

  const bolt = await contributor(survey, 1)
  const sheet = [
    ['unit', 'salary'],
    ['shop', 50000.25],
    ['office', 60000],
  ]
  await bolt.choose('pay.xlsx', workbook({ Pay: sheet }))
  await bolt.press('Encrypt and send')
  await bolt.shows(RECEIVED)

  const crane = await contributor(survey, 2, { offline: true })
  await crane.choose('pay.csv', csv([30000, 20000, 35000, 45000, 60000].map((pay) => `shop,${pay}`)))
  await d.on('hub', `job submit ${await crane.download('Encrypt and save a file')}`).ok()
  await crane.shows('One thing is left: send the file to a')
  await crane.press('Send from here')
  expect(await crane.alert()).toMatch(/cannot be reached\. This computer is offline/)

  const { groups, job } = await survey.run().json()
  expect(job.contributors).toEqual(['Acme', 'Bolt', 'Crane'])
  expect(groups.shop.columns.salary).toMatchObject({ count: 8, sum: 320000, mean: 40000 })
  expect(groups.office.columns.salary).toMatchObject({ count: null, sum: null })

  const secrets = ['Secret-name', '41234.25', '4123425', '79999.75', 'right.csv', 'salary'].concat(
    survey.codes.flatMap((code) => [code, code.replaceAll('-', '')]),
  )
  expect([proxy.seen.length, acme.requests.filter((each) => each.method() === 'POST').length]).toEqual([3, 2])
  for (const { path, headers, body } of proxy.seen) {
    const sent = Buffer.concat([Buffer.from(path + JSON.stringify(headers)), body])
    expect(secrets.filter((secret) => sent.includes(secret))).toEqual([])
  }
  const kept = await acme.page.evaluate(async () => [
    localStorage.length + sessionStorage.length + (await indexedDB.databases()).length,
    document.cookie + location.search + location.hash,
  ])
  expect(kept).toEqual([0, ''])
  expect(await acme.page.content()).not.toContain(survey.codes[0])

  // Once it is too late, nothing is offered that could not count, for this file or another.
  await acme.choose('late.csv', csv(['shop,1']))
  await acme.download('Encrypt and save a file')
  await acme.press('Send from here')
  expect(await acme.alert()).toMatch(
    /It is too late: .* this one does not count.*A saved file would be refused too/s,
  )
  await acme.choose('later.csv', csv(['shop,2']))
  expect(await acme.step(4)).toMatch(/still counts\s+The figures from right\.csv .* can no longer be changed/)
  expect(await acme.step(4)).not.toMatch(/One thing is left/)
  expect([await acme.canGoOn(), await acme.warnsOnClosing()]).toEqual([false, false])
})

test('two blank templates do not make one real file a result, and "We have none" does not count', async () => {
  const survey = await invite(
    'blank',
    { ...pay, name: 'blank', minRows: 0, minContributors: 3, where: { salary: { min: 100 } } },
    NAMES,
  )
  d.write('real.csv', csv(['shop,50000', 'shop,56333.5']))
  d.write('template.csv', csv([]))
  const script = (who, flags) =>
    d.mhe(`contribute blank/contribute.html ${flags}`, { input: survey.codes[who] })
  const scripts = [
    script(0, '--data real.csv').ok(),
    script(1, '--data template.csv').fails(/No row of this file adds anything.*--none/),
    script(1, '--none').ok(),
  ]

  const { choose, alert, press, shows, step, canGoOn, warnsOnClosing } = await contributor(survey, 2)
  for (const [rows, cause] of [
    [[], /blank template/],
    [['shop,', 'office,NA'], /2 rows do not meet/],
    [['shop,99'], /No row is left after the job's condition/],
  ]) {
    await choose('template.csv', csv(rows))
    expect(await alert()).toMatch(/This file has no figures to give/)
    expect(await alert()).toMatch(cause)
    expect(await canGoOn()).toBe(false)
  }
  await press('We have none')
  await shows('You then do not count as a contributor')
  expect(await warnsOnClosing()).toBe(true)
  await press('Send this answer')
  await shows('Your answer has been received')
  expect(await step(4)).toMatch(/Answer\s+We have none/)
  await Promise.all(scripts)

  const seen = 'Bolt and Crane answered "We have none", which does not count.'
  const [status, operator] = [d.on('hub', 'status'), d.on('hub', 'console')]
  expect(await status.ok()).toContain(`inputs from Acme, and none from Dale. ${seen}`)
  const { page } = await openPage(browser)
  onTestFinished(() => Promise.all([page.context().close(), operator.stop()]))
  await page.goto(await eventually(() => /^\S+(?=\n)/.exec(operator.stdout)[0]))
  await page.getByRole('navigation').getByRole('link', { name: 'Jobs' }).click()
  await page.getByRole('article', { name: 'blank', exact: true }).getByText(seen).waitFor()
  await survey.run().fails(/needs figures from 3 contributors, and has them from 1\. Bolt and Crane answered/)
})

test('a mistyped code and a wrong one are refused, and then it works by keyboard alone, on a phone', async () => {
  const [{ path, codes }, { page, shows, alert }] = [
    open,
    await visit({ viewport: { width: 320, height: 640 } }),
  ]
  d.write('keys.csv', csv(['shop,123456789']))
  /** Presses Tab until this has the focus. */
  async function tabTo(locator) {
    await locator.waitFor()
    for (let presses = 0; !(await locator.evaluate((each) => each === document.activeElement)); presses++) {
      expect(presses).toBeLessThan(5)
      await page.keyboard.press('Tab')
    }
    expect(await page.evaluate(() => document.documentElement.scrollWidth)).toBe(320)
  }
  async function enter(code) {
    await page.keyboard.press('ControlOrMeta+A')
    await page.keyboard.type(`${code}\n`)
  }
  const chooser = page.waitForEvent('filechooser', { timeout: 120_000 })
  await page.goto(pathToFileURL(path).href)
  await tabTo(page.getByRole('textbox', { name: 'Personal code' }))
  await enter(codes[2].slice(1))
  expect(await alert()).toMatch(/not a personal code.*31 characters/)
  await enter(codes[2].replace(/^./, (c) => (c === '0' ? '1' : '0')))
  await shows('This code is not one of those for the job "open"')
  expect(await page.locator('#file').count()).toBe(0)
  await enter(` ${codes[2].toUpperCase()} `)
  await shows('You are contributing as Crane.')
  await tabTo(page.getByLabel('Choose a file'))
  await page.keyboard.press('Space')
  await (await chooser).setFiles(d.path('keys.csv'))
  await tabTo(page.getByRole('button', { name: 'Encrypt and send' }))
  await page.keyboard.press('Enter')
  await shows(RECEIVED)
  await eventually(async () => expect(await page.locator(':focus').innerText()).toContain(RECEIVED))
  await tabTo(page.getByRole('button', { name: 'Save the receipt' }))
})

const attempt = (fault, button) => Object.assign(proxy, { fault, seen: [] }) && shared.press(button)

test('a correction that is unsent, altered, stopped or unanswered leaves the earlier figures standing, and says so', async () => {
  const { press, shows, alert, choose, download, step, warnsOnClosing } = shared
  await choose('first.csv', csv(['shop,1']))
  expect(await warnsOnClosing()).toBe(true)
  await press('Encrypt and send')
  await shows(RECEIVED)
  expect(await warnsOnClosing()).toBe(false)
  async function firstStands(until) {
    expect(await step(4)).toMatch(
      /still counts\s+The figures from first\.csv \(version of .*\d\d:\d\d:\d\d.*\) stand/,
    )
    expect(await step(4)).toContain(until)
    expect(await warnsOnClosing()).toBe(true)
  }
  for (const rows of [['shop,much'], ['shop,2']]) {
    await choose('second.csv', csv(rows))
    await firstStands('until a later version is received')
  }
  await attempt('alter', 'Encrypt and send')
  expect(await alert()).toMatch(/changed on the way\. Nothing was taken/)
  await firstStands('until a later version is received')
  await attempt('hold', 'Encrypt and send')
  const [{ body }] = await eventually(() => expect(proxy.seen).toHaveLength(1) && proxy.seen)
  await press('Stop')
  expect(await alert()).toMatch(/You stopped the sending/)
  await attempt('lose answer', 'Try sending again')
  expect(await alert()).toMatch(/status 504.*save the encrypted file/)
  await firstStands('unless a later version has arrived without a receipt')
  await attempt('alter answer', 'Try sending again')
  expect(await alert()).toMatch(/not the coordinator's signed receipt/)
  expect(body.equals(d.read(await download('Save the encrypted file')))).toBe(true)
  await shows('One thing is left')
  expect(await step(4)).toMatch(/The figures from first\.csv/)
  expect(await warnsOnClosing()).toBe(false)

  // A file promises nothing where the coordinator does not know the survey.
  await attempt('misroute', 'Send from here')
  await alert()
  await download('Save the encrypted file')
  await shows('The file is saved, but will probably be refused')
  await attempt(undefined, 'Send from here')
  await shows(RECEIVED)
  expect(body.equals(proxy.seen[0].body)).toBe(true)
})

test('receipts and saved files name their file and version', async () => {
  const { page, press, shows, choose, download, step } = shared
  await choose('pay (1).csv', csv(['shop,1']))
  const first = await download('Encrypt and save a file')
  await choose('pay (1).csv', csv(['shop,1', 'shop,2']))
  const second = await download('Encrypt and save a file')
  expect(second).toMatch(/^Acme_open_pay-1_\d{4}-\d\d-\d\d-\d{6}_[0-9a-f]{8}\.mhe$/)
  expect(second).not.toBe(first)
  const reference = second.slice(-12, -4)
  expect(await d.on('hub', `job submit ${second}`).ok()).toContain(
    `with the reference ${reference}, from ${second}`,
  )
  await press('Send from here')
  await shows(RECEIVED)
  expect(await step(4)).toMatch(
    new RegExp(`File\\s+pay \\(1\\).csv, 2 rows used\\s+Version\\s.*Reference\\s+${reference}`, 's'),
  )
  const saved = await download('Save the receipt')
  expect(saved).toBe(`receipt_${second.replace('.mhe', '.json')}`)
  const { contributor, number, source } = JSON.parse(readFileSync(d.path(saved)))
  expect([contributor, source]).toEqual([
    'Acme',
    { file: 'pay (1).csv', rowsUsed: 2, madeAt: new Date(number).toISOString() },
  ])

  await page.clock.setFixedTime(Date.now() + 31 * 86_400_000)
  onTestFinished(() => page.clock.setSystemTime(Date.now()))
  await choose('late.csv', csv(['shop,1']))
  await download('Encrypt and save a file')
  await shows(/By this computer's clock, the survey closed on/)
  expect(await step(4)).not.toMatch(/One thing is left/)
})

test('figures read as people write them', async () => {
  const { choose, figures, page } = shared
  await choose('pay.csv', csv(['shop,50000', 'shop,56333.5', 'office,-10', 'office,-10', 'office,0']))
  expect(await figures()).toEqual([
    ['shop', 'salary', '2', '106\u202f333.5', '53\u202f166.75', '20\u202f056\u202f611.13'],
    ['office', 'salary', '3', '-20', '-6.67', '33.33'],
  ])
  // A browser that translates a page sends its text away.
  expect(await page.locator('td, .status').evaluateAll((all) => all.some((each) => each.translate))).toBe(
    false,
  )
})

test('messages name the options of the page, which mend the errors, and a wrong heading gets an error of its own', async () => {
  const { page, press, shows, alert, choose, type, figures, canGoOn, step } = shared
  const says = async (text) => {
    await shows(text)
    expect(await step(3)).not.toMatch(/--|job file|this site|\(s\)/)
  }
  await choose('lohn.csv', 'unit;Lohn\nshop;1.200\nshop;-999\noffice;2.500\nyard;7\n')
  await says('If it has another name here, fill in Its heading in your file.')
  await press('Its heading in your file')
  await page.keyboard.type('Lhon\n')
  await says(
    '"salary" is to be read from a column "Lhon", and there is no such column. The header has "unit", "Lohn".',
  )
  for (const [heading, text] of [
    ['unit', '"salary" is read from the column "unit", so that leaves none for "unit"'],
    ['Lohn', 'by setting Decimal mark to “A point'],
  ]) {
    await press('Its heading in your file')
    await page.keyboard.press('ControlOrMeta+A')
    await page.keyboard.type(`${heading}\n`)
    await says(text)
  }
  expect(await canGoOn()).toBe(false)
  await type('What stands for no value', '-999; -888')
  await page.keyboard.press('Enter')
  await says('read again with your change to the options, and that did not help')
  await page.getByRole('combobox', { name: 'Decimal mark' }).selectOption(',')
  await says('2 of 4 rows used')
  expect((await figures()).map((row) => row[3])).toEqual(['1\u202f200', '2\u202f500'])

  await choose('pay.csv', csv(['shop,1.23456']))
  await says('the job allows 2. Round it, or tell a.')
  await choose('pay.csv', csv(['yard,1']))
  await says('If you truly have none of them, set If no row is in a listed group to “Go on anyway”.')
  const sheet = (salary) => [
    ['unit', 'salary'],
    ['shop', salary],
  ]
  await choose('two.xlsx', workbook({ March: sheet('1.200'), April: sheet(777) }))
  await says('any of the sheets "March", "April". Choose one under Excel sheet.')
  await press('Excel sheet')
  await page.keyboard.type('april\n')
  await shows('1 of 1 row used')
  expect((await figures())[0][3]).toBe('777')

  await choose('joined.csv.gz', Buffer.concat([1, 555].map((pay) => gzipSync(`unit,salary\nshop,${pay}\n`))))
  expect((await figures())[0][3]).toBe('556')
  await choose('cut.csv.gz', Buffer.concat([gzipSync('unit,salary\nshop,1\n'), Buffer.from([0, 0x8b, 8])]))
  expect(await alert()).toMatch(/damaged or cut short/)
})

test('options stay, in view, for a corrected copy of another name, but numbers of rows do not', async () => {
  const { page, press, shows, choose, type, figures } = shared
  await choose('lohn.csv', 'unit;Lohn\nshop;1.200\nshop;7\n')
  await type('Its heading in your file', 'Lohn')
  await type('Rows of totals', '3')
  await page.keyboard.press('Enter')
  await page.getByRole('combobox', { name: 'Decimal mark' }).selectOption(',')
  await shows('1 of 2 rows used')
  await choose('lohn (corrected).csv', 'unit;Lohn\nshop;1.200\nshop;1.300\n', { keepsOptions: true })
  expect((await figures())[0][3]).toBe('2\u202f500')
  expect(await page.locator('#kept').innerText()).toMatch(
    /The rows 3 are no longer left out.*Decimal mark: A comma.*Its heading in your file, for "salary": Lohn/s,
  )
  await press('Read this file without them')
  await shows('there is no column "salary"')
  expect(await page.locator('fieldset summary').innerText()).toBe('Reading options')
})

test('a click just after typing an option sends the figures as that option reads them, or says why not', async () => {
  const { page, press, shows, choose, type, step, canGoOn } = shared
  // The slow click lasts until the file has been read again, which adds a note above the button.
  for (const delay of [0, 700]) {
    await choose('pay.csv', csv(['shop,5', 'shop,-999']))
    await type('What stands for no value', '-999')
    await press('Encrypt and send', { delay })
    await shows(RECEIVED)
    expect(await step(4)).toMatch(/pay\.csv, 1 row used/)
  }
  proxy.seen.length = 0
  await choose('pay.csv', 'unit,salary,other\nshop,5,shop\nshop,6,yard\n')
  await type('Row with the headings', 'two')
  await press('Encrypt and send')
  await shows('Nothing has been sent or saved')
  expect(await canGoOn()).toBe(false)
  await choose('pay.csv', 'unit,salary,other\nshop,5,shop\nshop,6,yard\n')
  await page.getByText('Reading options').click()
  await page.getByRole('textbox', { name: 'Its heading in your file' }).last().fill('other')
  await press('Encrypt and send')
  await shows('Nothing has been sent or saved')
  expect(await step(3)).toMatch(/Warning: .* the job does not list "yard"/)
  expect([await canGoOn(), proxy.seen]).toEqual([true, []])
})

test('a file may be dropped, and one that changes afterwards is not read unseen', async () => {
  const { page, shows, alert, choose, canGoOn } = shared
  await choose('none.csv', '')
  const drop = (names) =>
    page.evaluate(
      ([names, content]) => {
        const dataTransfer = new DataTransfer()
        for (const name of names) dataTransfer.items.add(new File([content], name))
        document.body.dispatchEvent(new DragEvent('drop', { dataTransfer, bubbles: true }))
      },
      [names, csv(['shop,5'])],
    )
  await drop(['one.csv'])
  await shows('one.csv: 1 of 1 row used.')
  await drop(['one.csv', 'two.csv'])
  expect(await alert()).toMatch(/Several files/)
  expect(await canGoOn()).toBe(false)

  d.write('changing.csv', csv(['shop,5']))
  utimesSync(d.path('changing.csv'), 1e9, 1e9)
  await page.setInputFiles('#file', d.path('changing.csv'))
  await shows('changing.csv: 1 of 1')
  d.write('changing.csv', csv(['shop,6']))
  await page.getByText('Reading options').click()
  await page.getByLabel('Decimal mark').selectOption('.')
  expect(await alert()).toMatch(/changed or moved since you chose it/)
})

// These three give their inputs to one survey, which the last runs.
describe('behind nginx', () => {
  const tight = changed(MANUAL_SETTINGS, 'client_max_body_size 256m', 'client_max_body_size 100k')
  const careless = (settings) => changed(settings, /proxy_hide_header.*\n.*add_header.*/, '')
  const TOO_LARGE =
    /status 413.*refuses the upload, of 0\.\d MB, as too large\. That is no fault of your file or your conn/
  const NO_COORDINATOR = /the coordinator behind it does not.*no fault of your file or your connection/

  /** Starts nginx with each fault in turn. `send` gives the message that follows. */
  async function tryFaults(send) {
    const nobody = await freeAddress()
    for (const [upstream, settings, message] of [
      [web, tight, TOO_LARGE],
      [nobody, MANUAL_SETTINGS, new RegExp(`status 502.*${NO_COORDINATOR.source}`)],
      [web, careless(tight), /The server answers, but the upload did not get through.*too large/],
      [nobody, careless(MANUAL_SETTINGS), NO_COORDINATOR],
    ]) {
      await nginx.start(upstream, settings)
      expect(await send()).toMatch(message)
    }
    await nginx.stop()
    expect(await send()).toMatch(/cannot be reached\. That server may be down/)
    await nginx.start(web)
  }

  test("a 413 and a 502 are the server's fault, and the manual's settings let an input through", async () => {
    const { page, choose, shows, alert, press } = await contributor(proxied, 0)
    await choose('pay.csv', csv(['shop,10', 'shop,20']))
    await tryFaults(() => page.locator('.primary').click().then(alert))
    await press('Try sending again')
    await shows(RECEIVED)
  })

  test('a script is told the same', async () => {
    d.write('bolt.csv', csv(['shop,30']))
    const env = { NODE_EXTRA_CA_CERTS: nginx.certificate }
    const send = () =>
      d.mhe('contribute proxied/contribute.html --data bolt.csv', { env, input: proxied.codes[1] })
    await nginx.start(web, tight)
    await send().fails(TOO_LARGE)
    await nginx.start(await freeAddress())
    await send().fails(NO_COORDINATOR)
    await nginx.start(web)
    await send().ok()
  })

  test('the page and reports work in Firefox', { timeout: 300_000 }, async () => {
    mkdirSync(d.path('downloads'))
    const firefox = await launchFirefox(d.path('downloads'))
    onTestFinished(() => firefox.close())
    const [page] = await firefox.pages()
    const faults = []
    page.on('pageerror', (error) => faults.push(error.message))
    // biome-ignore lint/performance/useDomNodeTextContent: It is to be what a reader sees.
    const text = (selector = 'main') => page.$eval(selector, (element) => element.innerText)
    const shows = (words) => eventually(async () => expect(await text()).toContain(words))
    const press = (name) => page.locator(`::-p-xpath(//button[.="${name}"])`).setTimeout(60_000).click()
    async function choose(name, content) {
      d.write(name, content)
      await (await page.waitForSelector('#file')).uploadFile(d.path(name))
    }

    await page.goto(pathToFileURL(proxied.path).href)
    await shows('Personal code')
    await page.type('#code', `${proxied.codes[2]}\n`)
    await choose('blank.xlsx', workbook({ Pay: [['unit', 'salary']] }))
    await shows('This file has no figures to give')
    await choose(
      'crane.csv.gz',
      Buffer.concat(['unit;Lohn\nshop;40\n', 'shop;-999\nshop;1000,5\n'].map((part) => gzipSync(part))),
    )
    await press('Its heading in your file')
    await page.keyboard.type('Lohn\n')
    await shows('3 of 3 rows used')
    await page.type('#option-missing-0', '-999')
    await press('Encrypt and save a file')
    await shows('One thing is left')
    expect(await text('tbody')).toMatch(/^shop\tsalary\t2\t1\u202f040.5\t520.25\t/)
    const saved = await text('.caution strong')
    await eventually(() => expect(readFileSync(d.path(`downloads/${saved}`)).length).toBeGreaterThan(600_000))
    await tryFaults(async () => {
      await page.locator('section:last-of-type .row button').click()
      return eventually(() => text('[role=alert]'))
    })
    await press('Try sending again')
    await shows(RECEIVED)
    await d.on('hub', `job submit downloads/${saved}`).ok()

    const { groups } = await proxied.run(' --report proxied.html').json()
    expect(groups.shop.columns.salary).toMatchObject({ count: 5, sum: 1100.5 })
    // Under curves, Firefox's boxes for Telugu are taller than the ink, and would count as a collision.
    const kinds = Object.keys(hardToLabel).filter((kind) => kind !== 'curves')
    for (const kind of kinds) d.write(`${kind}.html`, await renderReport(...(await hardToLabel[kind]())))
    for (const name of ['proxied', ...kinds].map((kind) => `${kind}.html`)) {
      await page.goto(pathToFileURL(d.path(name)).href)
      for (const [width, kind] of [
        [360, 'narrow'],
        [1100, 'wide'],
      ]) {
        await page.setViewport({ width, height: 800 })
        expect(await page.evaluate(layout)).toMatchObject({
          overflow: 0,
          clipped: [],
          collisions: [],
          kinds: [kind],
        })
      }
      const words = { 'proxied.html': '1100.5', 'forest.html': 'lower 95%' }[name]
      if (words) expect(await page.$eval('main', (main) => main.textContent)).toContain(words)
    }
    expect(faults).toEqual([])
  })
})

test('markup in names, columns and categories shows as text', { timeout: 300_000 }, async () => {
  const markup = (label) => `${label}</script><!--<img src=x onerror=alert(1)>`
  const axis = (name) => ({ column: markup(name), categories: [markup(`${name}1`), 'plain'] })
  const job = { type: 'crosstab', name: markup('job'), rows: axis('r'), columns: axis('c'), minRows: 0 }
  const survey = await invite('markup', job, [markup('who'), 'Bolt'])
  const rows = `${markup('r')},${markup('c')}\n${markup('r1')},${markup('c1')}\nplain,plain\n`
  const { page, choose, press, shows, alert, download } = await contributor(survey, 0)
  await choose('<b>.csv', `${markup('heading')},x\n1,2\n`)
  expect(await alert()).toContain(markup('heading'))
  await choose('<b>.csv', rows)
  await press('Encrypt and send')
  await shows(RECEIVED)
  const text = await page.locator('main').innerText()
  for (const label of ['job', 'who', 'r', 'r1', 'c1']) expect(text).toContain(markup(label))
  expect(await page.title()).toContain(markup('job'))
  expect(await page.locator('img, b, main script').count()).toBe(0)
  expect(await download('Save the receipt')).toMatch(/^[\w-]+\.json$/)

  d.write('markup.csv', rows)
  await d.mhe('contribute markup/contribute.html --data markup.csv', { input: survey.codes[1] }).ok()
  expect((await survey.run().json()).counts[markup('r1')]).toEqual({ [markup('c1')]: 2, plain: 0 })
})

test('without a URL, the page only saves', async () => {
  const survey = await invite('offline', { ...pay, name: 'offline' }, NAMES, '')
  const { page, choose, download, press, shows } = await contributor(survey, 3)
  await choose('pay.csv', csv(['shop,1']))
  await d.on('hub', `job submit ${await download('Encrypt and save a file')}`).ok()
  await press('We have none')
  await shows('This survey needs figures from everyone invited')
  expect(await d.on('hub', `job submit ${await download('Save it as a file')}`).ok()).toMatch(
    /"We have none" of "Dale"/,
  )
  expect(await page.getByRole('button', { name: /send/i }).count()).toBe(0)
  expect(readFileSync(survey.path, 'utf8')).toContain("connect-src 'none';")
})

test("the policy holds the page and its worker to the invitation's URL, and runs no other script", async () => {
  const { page } = await openPage(browser)
  onTestFinished(() => page.context().close())
  await enterCode(page, open.path, '')
  proxy.seen.length = 0
  const post = (to) =>
    fetch(to, { method: 'POST' }).then(
      () => 'sent',
      () => 'refused',
    )
  const [worker] = page.workers()
  for (const place of [page, worker]) {
    expect(await place.evaluate(post, `http://${front}/other`)).toBe('refused')
    expect(await place.evaluate(post, `http://${web}/v1/inputs`)).toBe('refused')
  }
  expect(proxy.seen).toEqual([])
  expect(await worker.evaluate(post, `${url}/v1/inputs`)).toBe('sent')
  await expect(page.addScriptTag({ content: 'window.ran = true' })).rejects.toThrow(/Content Security Policy/)
})

test('a browser that lacks something, and a damaged invitation, get a plain message', async () => {
  const { path } = open
  const html = readFileSync(path, 'utf8')
  async function textOf(content, options, script = '') {
    const { page } = await openPage(browser, options)
    onTestFinished(() => page.context().close())
    d.write('changed.html', content)
    await page.addInitScript(script)
    await page.goto(pathToFileURL(d.path('changed.html')).href)
    return page.locator(options ? 'main' : '[role=alert]').innerText()
  }
  const inWorker = (code) => html.replace('id="worker">"', `$&${code};`)
  expect(await textOf(html, { javaScriptEnabled: false })).toMatch(/with JavaScript turned on/)
  expect(await textOf(html, undefined, 'delete window.Worker')).toMatch(/This browser lacks something/)
  expect(await textOf(inWorker('delete self.WebAssembly'))).toMatch(/This browser lacks something/)
  expect(await textOf(inWorker('syntax of the future'))).toMatch(/This browser lacks something/)
  expect(await textOf(html.replace('"keyId"', '"key"'))).toMatch(/not a whole invitation/)
  expect(await textOf(html.replace('Dale', 'Dole'))).toMatch(
    /has been changed or damaged\. Ask whoever invited you/,
  )
})
