// How a round calls its members, and what their failures mean for the run.
import { abortReason } from '../../protocols/base/abort.js'
import { EMPTY } from '../../protocols/base/bytes.js'
import { MheError, type MheErrorCode } from '../../protocols/base/errors.js'
import type { Protocol } from '../../protocols/round/protocol.js'
import { hasRoom, inTurn, scoped } from '../common/waiting.js'
import type { Call, CallOptions } from '../link/calls.js'
import type { Roster } from './roster.js'
import { outdated, Setback } from './selection.js'

/** A member that fails with one of these may do better next time. */
const passing: readonly MheErrorCode[] = ['UNAVAILABLE', 'TIMEOUT', 'CLOSED', 'CANCELLED']
/** Refusals that keep their code. */
const named: readonly MheErrorCode[] = ['LEDGER_CONFLICT', 'FALSE_SUM']

export interface Asking extends CallOptions {
  readonly signal: AbortSignal
  /** Wait for a member who is away, in place of giving up on the set. */
  readonly isPatient: boolean
  /** Whether a member that has lost its link need not be asked again. */
  readonly isAnswered?: () => boolean
}

/** Calls a member in its turn. Its failure becomes a Setback. */
export async function ask(
  roster: Roster,
  protocol: Protocol,
  id: string,
  call: Call,
  options: Asking,
): Promise<Uint8Array> {
  const { signal, isPatient, isAnswered } = options
  const member = roster.get(id)
  const { type } = protocol.descriptor.signature
  while (!isAnswered?.()) {
    const peer = isPatient ? await roster.changed.until(() => member.peer, signal) : member.peer
    try {
      if (!peer) throw new MheError('UNAVAILABLE', 'It is offline.')
      const inQueue = (waiting: AbortSignal): Promise<Uint8Array> =>
        inTurn(member.requests, waiting, () => peer.call(call, options))
      return await (hasRoom(member.requests)
        ? inQueue(signal)
        : scoped([signal, peer.closed], (asking) => inQueue(asking.signal)))
    } catch (cause) {
      if (signal.aborted) throw abortReason(signal)
      if (isPatient && peer?.closed.aborted) continue
      const { code, message } = MheError.from(cause)
      if (passing.includes(code))
        throw new Setback('left', [id], {
          code: 'MEMBERS_MISSING',
          message: `${id} left during ${type}. ${message}`,
        })
      if (member.descriptorVersion < protocol.descriptor.version) throw outdated([id], protocol.descriptor)
      if (code === 'DECRYPTION_FAILED' && call.case === 'open')
        throw new Setback('suspect', protocol.senders, { code, message })
      throw new Setback('excluded', [id], {
        code: named.includes(code) ? code : 'REFUSED',
        message: `${id} refused ${type}: ${message}`,
      })
    }
  }
  return EMPTY
}
