// What release 0.2 stored and sent, from scripts/make-fixtures.mjs: four homes, a 2-of-3 session of version 2,
// a question, a job of two rounds and a survey. All made up.
import { chmodSync, cpSync, readFileSync } from 'node:fs'
import { join } from 'node:path'
import { expect, onTestFinished, vi } from 'vitest'
import { openHome } from '../../../src/home/home.js'
import * as library from '../../../src/index.js'
import { LevelStore } from '../../../src/stores/level.js'
import { sealed } from '../../../src/stores/sealed.js'
import { MemoryNetwork } from '../../../transport/memory.js'
import { temporaryDirectory } from '../../stores/helpers.js'
import { workbench } from '../../support/seal.js'
import { aboveMean, NODES } from './shared.mjs'

export const pathOf = (name: string) => join('test/fixtures/v0.2', name)
export const sample = (name: string) => new Uint8Array(readFileSync(pathOf(name)))
export const text = (name: string) => readFileSync(pathOf(name), 'utf8')

export const expected = JSON.parse(text('expected.json'))
export const session = library.parseSession(text('session.json'))

/** A copy to work on. Git keeps no permissions, so this puts them back. */
export async function copyHome(id: string) {
  const directory = join(temporaryDirectory(), id)
  cpSync(pathOf(id), directory, { recursive: true })
  chmodSync(join(directory, 'secret'), 0o600)
  return openHome(directory, expect.fail)
}

export const copyHomes = async () =>
  Object.fromEntries(await Promise.all(NODES.map(async (id) => [id, await copyHome(id)])))

/** All that the coordinator stored is there, and the members' shares still decrypt. */
export async function checkDeployment(homes, hubStore?) {
  // The survey has not closed yet, and nothing has expired.
  vi.useFakeTimers({
    toFake: ['Date'],
    now: Date.parse(expected.madeAt) + 3_600_000,
    shouldAdvanceTime: true,
  })
  onTestFinished(() => void vi.useRealTimers())
  const network = new MemoryNetwork()
  const [nodes, stores, started] = [[], [], []]
  try {
    for (const id of NODES) {
      const { identity, storeDirectory } = homes[id]
      stores.push(await LevelStore.open(storeDirectory))
      const store = sealed((id === 'hub' && hubStore) || stores.at(-1), identity)
      const transport = network.transport(id)
      nodes.push(new library.Executor({ session, identity, store, transport, approve: () => true }))
    }
    const [coordinator, north] = nodes
    coordinator.on('started', ({ descriptor }) => started.push(descriptor.signature.type))
    const jobs = library.serveJobs(coordinator)
    for (const node of nodes) await node.start()

    const { descriptor, output } = await coordinator.runSignature('CKG')
    expect({ descriptor: descriptor.id, digest: library.digest(output) }).toEqual(expected.publicKey)
    expect(library.digest(await north.getOutput(descriptor))).toBe(expected.publicKey.digest)
    expect(library.digest(await coordinator.getRecord(descriptor))).toBe(
      library.digest(sample('public.key.record')),
    )
    for (const name of ['question', 'survey']) {
      const job = await library.loadJob(pathOf(`${name}.yaml`))
      const result = await library.runJob(jobs, job)
      expect(expected[name]).toMatchObject({
        id: job.id(session),
        json: job.toJson(result),
        csv: job.toCsv(result),
      })
    }
    const script = aboveMean(library)
    expect({ id: script.id(session), value: (await library.runJob(jobs, script)).value }).toEqual(
      expected.rounds,
    )
    expect(started).toEqual([])

    const signature = { type: 'DEC', args: { ciphertext: sample('ciphertext.bin') } }
    const plaintext = (await coordinator.runSignature(signature)).output
    expect(workbench(session.sealParameters).decode(plaintext, 3)).toEqual([4, 9, 16])
  } finally {
    await Promise.all(nodes.map((node) => node.close()))
    await Promise.all(stores.map((store) => store.close()))
  }
}
