// The contributor's page in Chromium, opened from disk, with a coordinator and members in processes. The data is made up.
import { readFileSync, utimesSync } from 'node:fs'
import { createServer } from 'node:http'
import { pathToFileURL } from 'node:url'
import { gzipSync } from 'node:zlib'
import { afterAll, beforeAll, expect, onTestFinished, test } from 'vitest'
import { Deployment, eventually, freeAddress } from '../support/processes.js'
import { enterCode, launchChromium, openPage, workbook } from './support.js'

const RECEIVED = 'Your figures have been received'
const NAMES = ['Acme', 'Bolt', 'Crane', 'Dale']
const pay = { type: 'stats', columns: ['salary'], groupBy: 'unit', groups: ['shop', 'office'] }
const csv = (rows) => ['name,unit,salary', ...rows.map((row) => `Secret-name,${row}`)].join('\n')

const d = await new Deployment().create(['a', 'b', 'c'], 2)
const [browser, web, front] = [await launchChromium(), await freeAddress(), await freeAddress()]
const url = `http://${front}/survey`

/** A reverse proxy, which keeps each request. `fault` may change or drop the next one. */
const proxy = { seen: [], fault: undefined }
const server = createServer(async (request, response) => {
  const body = Buffer.concat(await request.toArray())
  const { method, headers } = request
  proxy.seen.push({ path: request.url, headers, body })
  const { fault } = proxy
  proxy.fault = undefined
  if (fault === 'hold') return
  if (fault === 'alter') body[body.length >> 1] ^= 1
  const answer = await fetch(`http://${web}${request.url.replace('/survey', '')}`, { method, body })
  const text = await answer.text()
  if (fault === 'lose answer') return response.writeHead(502).end()
  response.writeHead(answer.status, { 'access-control-allow-origin': '*' })
  response.end(fault === 'alter answer' ? text.replace(/"number":\d/, '"number":2') : text)
}).listen(Number(front.split(':')[1]), '127.0.0.1')

/** The invitation of the tests that never run their job. */
const open = {}

beforeAll(async () => {
  d.write('policy.yaml', 'allow: [stats, crosstab]\nminSites: 2\nminRows: 0\n')
  d.on('hub', `coordinator --web ${web}`)
  for (const id of ['a', 'b', 'c']) d.on(id, 'participant --policy policy.yaml')
  await d.online('a', 'b', 'c')
  Object.assign(open, await invite('open', { ...pay, name: 'open' }, NAMES))
})

afterAll(async () => {
  server.close().closeAllConnections()
  await Promise.all([browser.close(), d.destroy()])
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
    run: () => d.on('hub', `job run ${out}/job.yaml --json`).json(),
  }
}

/** A fresh browser profile. The test fails if its page throws, asks, breaks its policy, or reaches for another address. */
async function visit(options) {
  const { page, requests, faults } = await openPage(browser, options)
  page.setDefaultTimeout(60_000)
  page.on('console', (line) => /Content.Security.Policy/i.test(line.text()) && faults.push(line.text()))
  onTestFinished(async () => {
    await page.context().close()
    const others = requests.map((each) => each.url()).filter((each) => !/^blob:|^file:.*\.html$/.test(each))
    expect([faults, others.filter((each) => each !== `${url}/v1/inputs`)]).toEqual([[], []])
  })
  const press = (name) => page.getByRole('button', { name, exact: true }).click()
  return {
    page,
    requests,
    press,
    shows: (text) => page.getByText(text).first().waitFor(),
    alert: () => page.getByRole('alert').innerText(),
    choose: (name, content) =>
      page.setInputFiles('#file', { name, mimeType: '', buffer: Buffer.from(content) }),
    async download(button) {
      const [file] = await Promise.all([page.waitForEvent('download'), press(button)])
      await file.saveAs(d.path(file.suggestedFilename()))
      return file.suggestedFilename()
    },
  }
}

async function contributor({ path, codes }, who, options) {
  const one = await visit(options)
  await enterCode(one.page, path, codes[who])
  await one.shows('You are contributing as')
  return one
}

test.each([0, 3])(
  'a CSV, an .xlsx and a saved file give the pooled result, with minRows %i',
  { timeout: 300_000 },
  async (minRows) => {
    const survey = await invite(
      `pay${minRows}`,
      { ...pay, name: `pay ${minRows}`, minRows, minContributors: 3 },
      NAMES,
    )
    proxy.seen.length = 0

    const acme = await contributor(survey, 0)
    await acme.choose('wrong.csv', csv(['shop,999999', 'office,999999']))
    await acme.press('Encrypt and send')
    await acme.shows(RECEIVED)
    await acme.choose('right.csv', csv(['shop,41234.25', 'shop,38765.5', 'office,70000']))
    await acme.shows('The figures that you sent earlier count until you replace them')
    await acme.press('Encrypt and send')
    await acme.shows(RECEIVED)
    const receipt = JSON.parse(readFileSync(d.path(await acme.download('Save the receipt'))))
    expect(receipt).toMatchObject({ job: `pay ${minRows}`, contributor: 'Acme' })

    const bolt = await contributor(survey, 1)
    await bolt.choose(
      'pay.xlsx',
      workbook({
        Pay: [
          ['unit', 'salary'],
          ['shop', 50000.25],
          ['office', 60000],
        ],
      }),
    )
    await bolt.press('Encrypt and send')
    await bolt.shows(RECEIVED)

    const crane = await contributor(survey, 2, { offline: true })
    await crane.choose('pay.csv', csv([30000, 20000, 35000, 45000, 60000].map((pay) => `shop,${pay}`)))
    expect(await crane.download('Encrypt and save a file')).toBe('Crane.mhe')
    await d.on('hub', 'job submit Crane.mhe').ok()

    const { groups, job } = await survey.run()
    expect(job.contributors).toEqual(['Acme', 'Bolt', 'Crane'])
    expect(groups.shop.columns.salary).toMatchObject({ count: 8, sum: 320000, mean: 40000 })
    expect(groups.office.columns.salary).toMatchObject(
      minRows ? { count: null, sum: null } : { count: 2, sum: 130000, variance: 50_000_000 },
    )

    const secrets = ['Secret-name', '41234.25', '4123425', '79999.75', 'right.csv', 'salary'].concat(
      survey.codes.flatMap((code) => [code, code.replaceAll('-', '')]),
    )
    expect([proxy.seen.length, acme.requests.filter((each) => each.method() === 'POST').length]).toEqual([
      3, 2,
    ])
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

    const dale = await contributor(survey, 3)
    await dale.choose('pay.csv', csv(['shop,1']))
    await dale.press('Encrypt and send')
    expect(await dale.alert()).toMatch(/It is too late: .* this one does not count/)
  },
)

test('a mistyped code and a wrong one are refused, and the right one then works', async () => {
  const [{ path, codes }, { page, press, shows, alert }] = [open, await visit()]
  await enterCode(page, path, codes[0].slice(1))
  expect(await alert()).toMatch(/not a personal code.*31 characters/)
  await enterCode(
    page,
    path,
    codes[0].replace(/^./, (c) => (c === '0' ? '1' : '0')),
  )
  expect(await alert()).toMatch(/This code is not one of those for the job "open"/)
  expect(await page.locator('#file').count()).toBe(0)
  await page.getByRole('textbox').fill(` ${codes[1].toUpperCase()} `)
  await press('Continue')
  await shows('You are contributing as Bolt.')
})

test('an upload that is altered, stopped or unanswered gets no receipt, and the input is kept', async () => {
  const { page, press, shows, alert, choose, download } = await contributor(open, 0)
  await choose('pay.csv', csv(['shop,1']))
  const attempt = (fault, button) => Object.assign(proxy, { fault, seen: [] }) && press(button)
  await attempt('alter', 'Encrypt and send')
  expect(await alert()).toMatch(/changed on the way\. Nothing was taken/)
  await attempt('hold', 'Encrypt and send')
  const [{ body }] = await eventually(() => expect(proxy.seen).toHaveLength(1) && proxy.seen)
  await press('Stop')
  expect(await alert()).toMatch(/You stopped the sending/)
  await attempt('lose answer', 'Try sending again')
  expect(await alert()).toMatch(/cannot be reached.*save the encrypted file/)
  await attempt('alter answer', 'Try sending again')
  expect(await alert()).toMatch(/not the coordinator's signed receipt/)
  expect(await page.evaluate(() => dispatchEvent(new Event('beforeunload', { cancelable: true })))).toBe(
    false,
  )
  expect(body.equals(d.read(await download('Save the encrypted file')))).toBe(true)
  await attempt(undefined, 'Send from here')
  await shows(RECEIVED)
  expect(body.equals(proxy.seen[0].body)).toBe(true)
})

test('errors, notes and figures are those of job check, and the options mend the errors', async () => {
  const { page, press, shows, alert, choose } = await contributor(open, 0)
  const check = (...flags) => d.mhe(['job', 'check', 'open.json', '--data', 'lohn.csv', ...flags]).done
  const content = 'unit;Lohn\nshop;1.200\nshop;-999\noffice;2.500\nyard;7\n'
  d.write('lohn.csv', content)
  await choose('lohn.csv', content)
  const message = () => page.getByRole('alert').locator('p').first().innerText()
  expect((await check()).stderr).toContain(await message())
  await press('Its heading in your file')
  await page.keyboard.type('Lohn\n')
  await shows('is ambiguous')
  expect((await check('--rename', 'Lohn=salary')).stderr).toContain(await message())
  expect(await page.getByRole('button', { name: /^Encrypt/ }).count()).toBe(0)
  await page.getByRole('combobox', { name: 'Decimal mark' }).selectOption(',')
  await shows('3 of 4 row(s) are used')
  await page.getByLabel('What stands for no value').first().fill('salary=-999, -888')
  await page.keyboard.press('Enter')
  await shows('2 of 4 row(s) are used')
  const { stdout } = await check('--rename', 'Lohn=salary', '--decimal', ',', '--missing', 'salary=-999')
  // A browser that translates a page sends its text away.
  expect(
    await page.locator('pre, .caution li, .status').evaluateAll((all) => all.some((each) => each.translate)),
  ).toBe(false)
  const notes = await page.locator('.caution li').allInnerTexts()
  expect(stdout).toContain(`are used.\n${notes.join('\n')}\n\n${await page.locator('pre').innerText()}\n`)

  // Another file starts without those options.
  const sheet = (salary) => [
    ['unit', 'salary'],
    ['shop', salary],
  ]
  await choose('two.xlsx', workbook({ March: sheet('1.200'), April: sheet(777) }))
  expect(await alert()).toMatch(/any of the sheets "March", "April"/)
  expect(await page.locator('summary').innerText()).toBe('Reading options')
  await press('Excel sheet')
  await page.keyboard.type('april\n')
  await shows(/shop +salary +1 +777/)

  await choose('joined.csv.gz', gzipSync('unit,salary\nshop,1\nunit,salary\nshop,555\n'))
  await shows(/shop +salary +2 +556/)
  await choose('cut.csv.gz', Buffer.concat([gzipSync('unit,salary\nshop,1\n'), Buffer.from([0, 0x8b, 8])]))
  await shows('damaged or cut short')
})

test('a file may be dropped, and one that changes afterwards is not read unseen', async () => {
  const { page, shows, alert } = await contributor(open, 0)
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
  await shows('one.csv: 1 of 1 row(s) are used.')
  await drop(['one.csv', 'two.csv'])
  expect(await alert()).toMatch(/Several files/)
  expect(await page.getByRole('button', { name: /^Encrypt/ }).count()).toBe(0)

  d.write('changing.csv', csv(['shop,5']))
  utimesSync(d.path('changing.csv'), 1e9, 1e9)
  await page.setInputFiles('#file', d.path('changing.csv'))
  await shows('changing.csv: 1 of 1')
  d.write('changing.csv', csv(['shop,6']))
  await page.getByText('Reading options').click()
  await page.getByLabel('Decimal mark').selectOption('.')
  expect(await alert()).toMatch(/changed or moved since you chose it/)
})

test('it works by keyboard alone, at the width of a phone', async () => {
  const [{ path, codes }, { page, shows }] = [open, await visit({ viewport: { width: 320, height: 640 } })]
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
  const chooser = page.waitForEvent('filechooser')
  await page.goto(pathToFileURL(path).href)
  await tabTo(page.getByRole('textbox', { name: 'Personal code' }))
  await page.keyboard.type(`${codes[2]}\n`)
  await tabTo(page.getByLabel('Choose a file'))
  await page.keyboard.press('Space')
  await (await chooser).setFiles(d.path('keys.csv'))
  await tabTo(page.getByRole('button', { name: 'Encrypt and send' }))
  await page.keyboard.press('Enter')
  await shows(RECEIVED)
  await eventually(async () => expect(await page.locator(':focus').innerText()).toContain(RECEIVED))
  await tabTo(page.getByRole('button', { name: 'Save the receipt' }))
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
  expect((await survey.run()).counts[markup('r1')]).toEqual({ [markup('c1')]: 2, plain: 0 })
})

test('without a URL, the page only saves', async () => {
  const survey = await invite('offline', { ...pay, name: 'offline' }, NAMES, '')
  const { page, choose, download } = await contributor(survey, 3)
  await choose('pay.csv', csv(['shop,1']))
  await d.on('hub', `job submit ${await download('Encrypt and save a file')}`).ok()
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
})
