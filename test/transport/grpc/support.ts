import { onTestFinished } from 'vitest'
import { Identity } from '../../../protocols/session/identity.js'
import { Session } from '../../../protocols/session/session.js'
import { createCard } from '../../../transport/grpc/certificate.js'
import { GrpcTransport } from '../../../transport/grpc/transport.js'

const names = ['coordinator', 'p0', 'p1', 'stranger']
export const identities = Object.fromEntries(
  names.map((id, i) => [id, new Identity(id, new Uint8Array(32).fill(i))]),
)
export const cards = Object.fromEntries(
  await Promise.all(names.map(async (id) => [id, await createCard(identities[id])])),
)
export const sessionOf = (coordinator, ...members) => new Session({ coordinator, members, threshold: 2 })
export const session = sessionOf(cards.coordinator, cards.p0, cards.p1)

export function transport(id, options = {}) {
  const made = new GrpcTransport({ session, identity: identities[id], ...options })
  onTestFinished(() => made.close())
  return made
}

/** A coordinator that has bound a free loopback port, and has no listener. */
export async function standby(inSession = session) {
  const made = transport(inSession.coordinator.id, { session: inSession, listen: '127.0.0.1:0' })
  await made.bind()
  return made
}

export const dialler = (id, ports, inSession = session) =>
  transport(id, { session: inSession, addresses: ports.map((port) => `127.0.0.1:${port}`) })
