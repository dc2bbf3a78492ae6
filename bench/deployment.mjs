// A coordinator in one process and its participants in a few others, on loopback.
import { fork } from 'node:child_process'
import { randomBytes } from 'node:crypto'
import { once } from 'node:events'
import { mkdtemp, rm } from 'node:fs/promises'
import { tmpdir } from 'node:os'
import { join } from 'node:path'
import { setTimeout } from 'node:timers/promises'
import { createCard, formatSession, Identity, Session } from 'mhe-executor'
import { freePort } from '../dist/src/cli/demo/free-port.js'
import { startRelay } from './relay.mjs'

const CONNECT_LIMIT_MS = 120_000

export const freeAddress = async () => `127.0.0.1:${await freePort()}`

function startHost() {
  const child = fork(new URL('host.mjs', import.meta.url), {
    serialization: 'advanced',
    execArgv: ['--expose-gc'],
  })
  const calls = new Map()
  const exited = once(child, 'exit')
  let lastId = 0
  child.on('message', ({ id, value, error }) => {
    if (error) calls.get(id).reject(new Error(error))
    else calls.get(id).resolve(value)
    calls.delete(id)
  })
  exited.then(() => calls.forEach(({ reject }) => void reject(new Error('A host process ended.'))))
  return {
    call: (name, ...args) =>
      new Promise((resolve, reject) => {
        calls.set(++lastId, { resolve, reject })
        child.send({ id: lastId, name, args })
      }),
    signal: (name) => child.kill(name),
    stop: () => child.kill() && exited,
  }
}

export async function withDeployment(
  { parties, threshold, hostCount, settings = {}, hasRelay = false },
  use,
) {
  const folder = await mkdtemp(join(tmpdir(), 'mhe-bench-'))
  const ids = Array.from({ length: parties }, (_, i) => `p${i}`)
  const seeds = new Map(['coordinator', ...ids].map((id) => [id, randomBytes(32)]))
  const [card, ...members] = await Promise.all(
    [...seeds].map(([id, seed]) => createCard(new Identity(id, seed))),
  )
  const session = new Session({ coordinator: card, members, threshold, addresses: [await freeAddress()] })
  const [coordinator, ...hosts] = Array.from({ length: 1 + hostCount }, startHost)
  const hostOf = (id) => (id === 'coordinator' ? coordinator : hosts[ids.indexOf(id) % hostCount])
  const sessionText = formatSession(session)
  const listen = hasRelay ? await freeAddress() : undefined
  const relay = listen && (await startRelay(session.addresses[0], listen))
  const start = (id) =>
    hostOf(id).call('start', { id, seed: seeds.get(id), sessionText, folder, settings, listen })
  try {
    for (const id of seeds.keys()) await start(id)
    for (const began = Date.now(); (await coordinator.call('online')) < parties; await setTimeout(100)) {
      if (Date.now() - began > CONNECT_LIMIT_MS) throw new Error('The participants did not all connect.')
    }
    return await use({ session, ids, coordinator, hosts, hostOf, start, relay })
  } finally {
    await Promise.all([coordinator, ...hosts].map((host) => host.stop()))
    relay?.close()
    await rm(folder, { recursive: true, force: true })
  }
}
