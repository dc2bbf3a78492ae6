// A coordinator and three sites with policies, on the in-memory network. The data is made up.
import { mkdtempSync, rmSync, writeFileSync } from 'node:fs'
import { tmpdir } from 'node:os'
import { join } from 'node:path'
import { onTestFinished, vi } from 'vitest'
import { Executor, PolicySite } from '../../src/index.js'
import { keysOf, network } from '../jobs/support.js'

export const NAMES = ['a', 'b', 'c']

export const eventually = (check) => vi.waitFor(check, { timeout: 60_000, interval: 50 })

export async function consortium(policy = '', version = 2) {
  const directory = mkdtempSync(join(tmpdir(), 'mhe-test-'))
  onTestFinished(() => rmSync(directory, { recursive: true }))
  const net = await network(NAMES, 2, {}, undefined, version)
  const path = join(directory, 'policy.yaml')
  writeFileSync(join(directory, 't.csv'), 'age\n30\n41\n52\n63\n74\n')
  writeFileSync(
    path,
    `tables: {t: {file: t.csv, columns: [age]}}\nallow: [stats, quantiles]\nminRows: 0\n${policy}`,
  )
  const sites = {}
  const executors = {}
  const events = []
  const results = []
  async function startSite(id) {
    await executors[id]?.close()
    const site = await PolicySite.prepare({
      session: net.session,
      policy: path,
      onEvent: ({ event }) => events.push(`${id} ${event}`),
      onResult: () => void results.push(id),
    })
    const options = { ...net.homes[id], session: net.session, transport: net.transport(id) }
    const executor = new Executor({ ...options, approve: site.approve })
    onTestFinished(() => executor.close())
    sites[id] = site
    executors[id] = executor
    site.serve(executor)
  }
  const hub = await net.coordinator()
  for (const id of NAMES) await startSite(id)
  return { ...net, ...hub, sites, executors, events, results, startSite, data: join(directory, 't.csv') }
}

/** Copies a store, and gives the function that puts the copy back. */
export async function backUp(store) {
  const keys = await keysOf(store, '')
  const copy = await Promise.all(keys.map(async (key) => ({ key, value: await store.get(key) })))
  return async () => store.write([...(await keysOf(store, '')).map((key) => ({ key })), ...copy])
}

/** A coordinator at the far end of a slow link. */
export function delayed({ session, request }, delayMs) {
  const wait = () => new Promise((resolve) => setTimeout(resolve, delayMs))
  return { session, request: (...sent) => wait().then(() => request(...sent).finally(wait)) }
}

export async function ledgerOf(executor) {
  const entries = []
  for await (const entry of executor.participant.shares.ledger.entries()) entries.push(entry)
  return entries
}
