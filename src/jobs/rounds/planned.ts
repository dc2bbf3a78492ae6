// A round is under the general key or under the sum key. Its inputs are taken, stored and fixed alike under both.
import type { Session } from '../../../protocols/session/session.js'
import { Engine } from '../engine/engine.js'
import { jobId, parseDefinition } from '../job.js'
import { isLight, LightRound } from '../light/round.js'

/** A light round's definition has no constants, only names. A longer one is parsed on a worker. */
const MAX_LIGHT_BYTES = 2 << 20

export type Planned = Engine | LightRound

/** Plans a round from its definition, and refuses one that does not fit. */
export async function planRound(session: Session, bytes: Uint8Array): Promise<Planned> {
  const definition =
    session.version >= 3 && bytes.length <= MAX_LIGHT_BYTES ? parseDefinition(bytes) : undefined
  return definition && isLight(session, definition)
    ? new LightRound(session, jobId(session, bytes), definition)
    : Engine.open(session, bytes)
}
