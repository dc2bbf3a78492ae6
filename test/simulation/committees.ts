// Sessions of version 3 in the small ring, made once for all seeds.
import { presets } from '../../protocols/scheme/parameters.js'
import { Identity } from '../../protocols/session/identity.js'
import { Session } from '../../protocols/session/session.js'
import { createCard } from '../../transport/grpc/certificate.js'

const parameters = { ...presets['bfv-8192'], degree: 256 }
const all = ['coordinator', 'p0', 'p1', 'p2', 'p3', 'p4'].map(
  (id, i) => new Identity(id, new Uint8Array(32).fill(i + 1)),
)
const [coordinator, ...cards] = await Promise.all(all.map((identity) => createCard(identity, { version: 3 })))

export const committeeOf = (parties: number, threshold: number) => ({
  identities: new Map(all.slice(0, parties + 1).map((identity) => [identity.id, identity])),
  session: new Session({
    coordinator,
    members: cards.slice(0, parties),
    threshold,
    parameters,
    seed: '5'.repeat(64),
  }),
})
