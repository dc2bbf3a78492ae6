// The contributor's page in Chromium: its size, and the time from choosing a file to its encrypted input. The data is made up.
import assert from 'node:assert/strict'
import { readFile, stat } from 'node:fs/promises'
import { join } from 'node:path'
import { pathToFileURL } from 'node:url'
import { invite, LocalCluster, loadJob, renderPage, serveJobs, submitInput } from 'mhe-executor'
import { launchChromium } from './chromium.mjs'
import { payroll, withCommand } from './command.mjs'
import { median, row, timeMs, toMb } from './measure.mjs'

const RUNS = 5
const ROWS = 10_000
const STATS = 'type: stats\ncolumns: [age, salary, bonus]\n'
const jobs = {
  stats: STATS,
  'stats by 7 groups, small cells': `${STATS}groupBy: team\ngroups: [${Array.from({ length: 7 }, (_, i) => `team-${i}`)}]\nminRows: 5\n`,
}

/** Of all of Chromium's processes, in seconds. */
async function processorTime(devTools) {
  const { processInfo } = await devTools.send('SystemInfo.getProcessInfo')
  return processInfo.reduce((sum, { cpuTime }) => sum + cpuTime, 0)
}

/** One visit in a fresh profile, so that nothing is compiled yet. */
async function visit(browser, path, code, data) {
  const [page, devTools] = [await browser.newPage(), await browser.newBrowserCDPSession()]
  const field = page.getByRole('textbox')
  const openMs = await timeMs(() => page.goto(pathToFileURL(path).href).then(() => field.waitFor()))
  await field.fill(code)
  await field.press('Enter')
  await page.locator('#file').waitFor()
  const [saved, before] = [page.waitForEvent('download', { timeout: 120_000 }), await processorTime(devTools)]
  const readyMs = await timeMs(async () => {
    await page.setInputFiles('#file', data)
    await page.getByRole('button', { name: 'Encrypt and save a file' }).click()
    await saved
  })
  const seconds = (await processorTime(devTools)) - before
  assert.match(
    await page.getByRole('status').innerText(),
    new RegExp(`${ROWS.toLocaleString('en-US')} rows used`),
  )
  const upload = await readFile(await (await saved).path())
  await page.close()
  return { openMs, readyMs, seconds, upload }
}

export default async function* () {
  const [cluster, browser] = [await LocalCluster.start({ parties: 3, threshold: 2 }), await launchChromium()]
  const coordinator = serveJobs(cluster.coordinator)
  const measure = async ({ cwd, write }) => {
    const rows = []
    const [path, data] = [join(cwd, 'page.html'), join(cwd, 'data.csv')]
    await write('data.csv', payroll(ROWS))
    for (const [name, fields] of Object.entries(jobs)) {
      await write('job.yaml', `name: ${name}\n${fields}`)
      const names = Array.from({ length: 1000 }, (_, i) => `Employer ${i}`)
      const job = await loadJob(join(cwd, 'job.yaml'))
      const { invitation, codes } = await invite(cluster.participants[0], { job, names })
      await write('page.html', await renderPage(invitation))
      const visits = []
      for (const { code } of codes.slice(0, RUNS)) visits.push(await visit(browser, path, code, data))
      const [{ upload }] = visits
      assert.equal((await submitInput(coordinator, upload)).contributor, names[0])
      const middle = (field) => median(visits.map((each) => each[field]))
      rows.push(
        row(`${name}: page for 1,000`, toMb((await stat(path)).size), 'MB', { atMost: 3 }),
        row(`${name}: opening it`, middle('openMs') / 1000, 's'),
        row(`${name}: 10,000 rows ready`, middle('readyMs') / 1000, 's', {
          atMost: 5,
          note: `${middle('seconds').toFixed(1)} s of processor time, ${toMb(upload.length).toFixed(1)} MB`,
        }),
      )
    }
    return rows
  }
  try {
    yield* await withCommand(measure)
  } finally {
    await Promise.all([browser.close(), cluster.close()])
  }
}
