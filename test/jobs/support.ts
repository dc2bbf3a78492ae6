import { onTestFinished } from 'vitest'
import {
  createCard,
  defineJob,
  digest,
  Executor,
  Identity,
  JobSite,
  MemoryStore,
  Session,
  serveJobs,
} from '../../src/index.js'
import { Engine } from '../../src/jobs/engine/engine.js'
import { formats, services } from '../../src/jobs/messages/messages.js'
import { lie } from '../../src/testing/index.js'
import { MemoryNetwork } from '../../transport/memory.js'

/** Nodes with their real policies on an in-memory network. A node that starts again keeps its store. */
export async function network(names, threshold, limits = {}, parameters = undefined, version = 2) {
  const homes = Object.fromEntries(
    ['hub', ...names].map((id, i) => [
      id,
      { identity: new Identity(id, new Uint8Array(32).fill(i)), store: new MemoryStore() },
    ]),
  )
  const [coordinator, ...members] = await Promise.all(
    Object.values(homes).map(({ identity }) => createCard(identity, { version })),
  )
  const session = new Session({ coordinator, members, threshold, parameters })
  const wires = new MemoryNetwork()
  const running = new Map()
  onTestFinished(() => Promise.all([...running.values()].map((node) => node.close())))
  const stop = (id) => running.get(id)?.close()
  const launch = async (id, options) => {
    await stop(id)
    running.set(
      id,
      new Executor({ ...homes[id], ...limits, ...options, session, transport: wires.transport(id) }),
    )
    return running.get(id)
  }
  return {
    session,
    homes,
    stop,
    transport: (id) => wires.transport(id),
    async coordinator() {
      const executor = await launch('hub')
      const jobs = serveJobs(executor)
      await executor.start()
      return { executor, jobs }
    },
    /** `options` go to the site's executor, but for `lies`, which it tells. */
    async site(id, job, inputs, trustCoordinator, { lies, ...options } = {}) {
      const site = await JobSite.prepare({ session, id, job, inputs, trustCoordinator })
      const executor = await launch(id, { ...options, approve: site.approve })
      if (lies) lie(executor, lies)
      const notices = []
      executor.on('notice', (notice) => notices.push(notice))
      return { site, executor, notices, outcome: await site.start(executor) }
    },
  }
}

export async function keysOf(store, part) {
  const keys = []
  for await (const key of store.keys('')) if (key.includes(part)) keys.push(key)
  return keys
}

/** A coordinator that holds everyone's input, checks nothing, and tells the sites whatever it likes. */
export async function takeOver(net, executor, job) {
  const { store } = net.homes.hub
  const read = async (part) => Promise.all((await keysOf(store, part)).map((key) => store.get(key)))
  const manifests = (await read(`/offers/${job.id(net.session)}/`)).map(
    (bytes) => formats.offer.decode(bytes).manifest,
  )
  const items = new Map((await read('/inputs/')).map((bytes) => [digest(bytes), bytes]))
  const answer = (message, handle) =>
    executor.service('job').answer(message, { handle, maxBodyBytes: 1000, isForMembers: true })
  answer(services.input, async (_, body) => items.get(formats.item.decode(body).ciphertext))
  const { signal } = new AbortController()
  const open = (set) =>
    Engine.open(
      net.session,
      job.bytes,
      set.map(({ site }) => site),
    )
  return {
    executor,
    manifests,
    items,
    /** The first part of the job. */
    async evaluate(set) {
      const fetch = async (_, name) => items.get(name)
      return (await (await open(set)).evaluate(0, { rotations: [] }, set, fetch, signal))[0]
    },
    /** As the first release. */
    async decrypt(set, ciphertext, changes = {}, claimed = ciphertext) {
      const engine = await open(set)
      const outputs = engine.plan.releases.map(() => digest(claimed))
      answer(services.statement, async () => formats.statement.encode({ manifests: set, outputs }))
      const { args } = engine.signature(0, digest(ciphertext), set)
      return executor.runSignature({ type: 'DEC', args: { ...args, ciphertext, ...changes } })
    },
  }
}

export const total = (options = {}) =>
  defineJob({
    name: 'total',
    ...options,
    circuit: (inputs) => ({ total: inputs.sumOfAll('x', { max: 100 }) }),
  })
