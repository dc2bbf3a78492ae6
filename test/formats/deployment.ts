// The small deployment that the fixtures hold: three homes, a 2-of-2 session, one job. All made up.
import { chmodSync, cpSync, readFileSync } from 'node:fs'
import { join } from 'node:path'
import { openHome } from '../../src/home/home.js'
import { defineJob, Executor, parseSession, serveJobs } from '../../src/index.js'
import { LevelStore } from '../../src/stores/level.js'
import { sealed } from '../../src/stores/sealed.js'
import { MemoryNetwork } from '../../transport/memory.js'
import { temporaryDirectory } from '../stores/helpers.js'

const FIXTURES = 'test/fixtures/v1'
export const PASSWORD = 'made-up password'
const NODES = ['hub', 'north', 'south']

export const job = defineJob({
  name: 'fixture',
  circuit: (inputs) => ({ total: inputs.sumOfAll('count', { min: 0, max: 100 }) }),
})

export const fixture = (name: string) => new Uint8Array(readFileSync(join(FIXTURES, name)))

/** A copy to work on. Git keeps no permissions, so this puts them back. */
export function copyFixtures() {
  const folder = temporaryDirectory()
  cpSync(FIXTURES, folder, { recursive: true })
  for (const id of NODES) chmodSync(join(folder, id, 'secret'), 0o600)
  return folder
}

/** Starts the nodes of a folder. Nothing expires, however old the folder is. */
export async function openDeployment(folder: string, hubStore?) {
  const session = parseSession(readFileSync(join(folder, 'session.json'), 'utf8'))
  const network = new MemoryNetwork()
  const [nodes, stores] = [[], []]
  for (const id of NODES) {
    const { identity, storeDirectory } = await openHome(join(folder, id), async () => PASSWORD)
    stores.push(await LevelStore.open(storeDirectory))
    const store = sealed((id === 'hub' && hubStore) || stores.at(-1), identity)
    const settings = { approve: () => true, retentionMs: Number.MAX_SAFE_INTEGER }
    nodes.push(new Executor({ session, identity, store, transport: network.transport(id), ...settings }))
  }
  const [coordinator, ...participants] = nodes
  const jobs = serveJobs(coordinator)
  for (const node of nodes) await node.start()
  const close = async () => {
    await Promise.all(nodes.map((node) => node.close()))
    await Promise.all(stores.map((store) => store.close()))
  }
  return { session, coordinator, participants, jobs, close }
}
