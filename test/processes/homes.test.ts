// What questions leave in real homes. The data is made up.
import { readdirSync, statSync } from 'node:fs'
import { join } from 'node:path'
import { afterAll, beforeAll, expect, onTestFinished, test } from 'vitest'
import { startCoordinator } from '../../src/index.js'
import { Deployment, eventually } from '../support/processes.js'

const SITES = ['a', 'b']
const SLOW = { timeout: 600_000 }
const MIB = 1 << 20
const d = new Deployment()
afterAll(() => d.destroy())

const sizeOf = (home) =>
  readdirSync(d.path(home), { recursive: true }).reduce(
    (sum, name) => sum + (statSync(join(d.path(home), name), { throwIfNoEntry: false })?.size ?? 0),
    0,
  )

function ask(name) {
  d.write(
    `${name}.json`,
    JSON.stringify({ name, type: 'histogram', column: 'x', categories: [0, 1], minRows: 5 }),
  )
  return d.on('hub', `job run ${name}.json --json`)
}

beforeAll(async () => {
  await d.create(SITES, 2)
  d.write('rows.csv', ['x', ...Array.from({ length: 30 }, (_, i) => Number(i < 12))].join('\n'))
  d.write('policy.yaml', 'tables: { t: { file: rows.csv, columns: [x] } }\nallow: [histogram]\n')
})

test('a study outlives its command, and the homes give its space back', SLOW, async () => {
  const hub = await startCoordinator({ home: d.path('hub'), session: d.session })
  onTestFinished(() => hub.close())
  const sites = SITES.map((id) => d.on(id, 'participant --policy policy.yaml'))
  await d.online(...SITES)

  const command = ask('first')
  await eventually(() => expect(sizeOf('a')).toBeGreaterThan(2 * MIB))
  await command.stop('SIGKILL')
  expect(command.stdout).toBe('')
  for (const site of sites) await site.logged({ event: 'result', job: 'first' })
  expect((await ask('first').json()).counts).toEqual({ 0: 36, 1: 24 })
  expect((await ask('second').json()).counts).toEqual({ 0: 36, 1: 24 })

  // Each question's inputs took over 6 MiB at a site. A key share of 0.2 MiB stays.
  await eventually(() => expect(Math.max(...SITES.map(sizeOf))).toBeLessThan(1.5 * MIB))
  const audit = await d.mhe('audit --home a').ok()
  expect(audit.match(/ job +.*/g)).toEqual(
    ['first', 'second'].map((name) =>
      expect.stringMatching(
        `accepted the histogram job "${name}".*decrypt \\d+ rounds over the inputs of a and b`,
      ),
    ),
  )
  expect(audit).not.toContain('helped with DEC')
  expect(await d.mhe('audit --home a --rounds').ok()).toMatch(/^ {2}.*helped with DEC/m)

  // After the retention time the coordinator has its public keys, of 3 MiB, the sum key, of 1.7 MiB, and little else.
  await hub.close()
  const later = await startCoordinator({ home: d.path('hub'), session: d.session, retentionMs: 1000 })
  onTestFinished(() => later.close())
  await eventually(async () => expect((await d.status()).jobs).toEqual([]))
  await eventually(() => expect(sizeOf('hub')).toBeLessThan(6.2 * MIB))
})
