// Real executors on the in-memory network, which a test can stop, restart and tamper with.
import { onTestFinished } from 'vitest'
import { Executor } from '../../executor/executor.js'
import { Peer } from '../../executor/link/calls.js'
import { MemoryStore } from '../../executor/store.js'
import { Identity } from '../../protocols/session/identity.js'
import { Session } from '../../protocols/session/session.js'
import { createCard } from '../../transport/grpc/certificate.js'
import { MemoryNetwork } from '../../transport/memory.js'
import { raw, workbench } from './seal.js'

/** The smallest parameters that are secure and take one multiplication. */
export const tiny = { scheme: 'bfv', degree: 4096, primeBits: [36, 36, 34], plainModulus: 65537n } as const

export async function makeSession(parties: number, threshold: number, seed?: string, version = 2) {
  const ids = ['coordinator', ...Array.from({ length: parties }, (_, i) => `p${i}`)]
  const identities = new Map(ids.map((id, i) => [id, new Identity(id, new Uint8Array(32).fill(i + 1))]))
  const [coordinator, ...members] = await Promise.all(
    [...identities.values()].map((identity) => createCard(identity, { version })),
  )
  return { identities, session: new Session({ coordinator, members, threshold, parameters: tiny, seed }) }
}

export const once = (node, name, accept = (_event) => true) =>
  new Promise((resolve) => {
    const listener = (event) => {
      if (!accept(event)) return
      node.off(name, listener)
      resolve(event)
    }
    node.on(name, listener)
  })

export const ofType = (type: string) => (event) => event.descriptor.signature.type === type

export function record(node, ...names) {
  const events = []
  for (const name of names) node.on(name, (event) => events.push(event))
  return events
}

export async function startRig(parties: number, threshold: number, { version, ...settings } = {}) {
  const { identities, session } = await makeSession(parties, threshold, undefined, version)
  const network = new MemoryNetwork()
  const stores = new Map([...identities.keys()].map((id) => [id, new MemoryStore()]))
  const nodes = {}
  const bench = workbench(session.sealParameters)
  const presence = (id, isOnline) => {
    const { roster } = nodes.coordinator.coordinator
    return roster.changed.until(
      () => Boolean(roster.get(id).link) === isOnline || undefined,
      nodes.coordinator.node.closed,
    )
  }
  const rig = {
    session,
    identities,
    network,
    stores,
    nodes,
    bench,
    async start(id, options = {}) {
      const node = {
        session,
        identity: identities.get(id),
        store: stores.get(id),
        transport: network.transport(id),
      }
      nodes[id] = new Executor({ ...node, approve: () => true, ...settings, ...options })
      await nodes[id].start()
      if (id !== 'coordinator') await presence(id, true)
      return nodes[id]
    },
    async stop(id) {
      await nodes[id].close()
      if (id !== 'coordinator') await presence(id, false)
    },
    async restart(id, options = {}) {
      await rig.stop(id)
      return rig.start(id, options)
    },
    online: (...ids) => Promise.all(ids.map((id) => presence(id, true))),
    run: (signature, options?) => nodes.coordinator.runSignature(signature, options),
    async encrypt(...values) {
      return raw(bench.encrypt((await rig.run('CKG')).output, values))
    },
    async decrypt(ciphertext, count = 1, options?) {
      return bench.decode((await rig.run({ type: 'DEC', args: { ciphertext } }, options)).output, count)
    },
    /** A bare link in a member's name, for calls that its executor would not make. */
    async bare(id, handlers = {}, sessionId = session.id) {
      const link = await network.transport(id).dial(new AbortController().signal)
      const peer = new Peer(link, { heartbeatMs: 2000, handlers, maxBodyBytes: () => 0, notice: () => {} })
      if (sessionId)
        await peer.call({ case: 'hello', value: { sessionId, keyResults: [], descriptorVersion: 2 } })
      return peer
    },
  }
  onTestFinished(async () => {
    await Promise.all(Object.values(nodes).map((node) => node.close()))
  })
  for (const id of identities.keys()) await rig.start(id)
  return rig
}

/** Holds a node's share in a round until `release`. `reached` resolves when the share is made. */
export function hold(node, type: string) {
  const gate = {}
  const released = new Promise((resolve) => Object.assign(gate, { release: resolve }))
  gate.reached = new Promise((resolve) => {
    node.participant.shares.overrides.set(type, async (share, _descriptor, signal) => {
      resolve(signal)
      await Promise.race([released, new Promise((end) => signal.addEventListener('abort', end))])
      return [share]
    })
  })
  return gate
}
