// Participant sets.

import { MheError } from '../base/errors.js'
import type { ProtocolDefinition } from '../define/define.js'
import type { Session } from '../session/session.js'

/** What a participant set must be: enough for the threshold of each session, and with the receiver in it. */
export class Quorum {
  readonly #sessions: readonly Session[]
  readonly #receiver: string | undefined

  constructor(session: Session, { name, keys }: ProtocolDefinition, receiver?: string) {
    this.#receiver = receiver
    this.#sessions = (keys.length > 0 ? keys : ['current']).map((key) => {
      if (key === 'current') return session
      if (session.follows) return session.follows.session
      throw new MheError(
        'INVALID_SIGNATURE',
        `${name} needs a session that follows another. Create one with --follows.`,
      )
    })
  }

  /** Everyone who could take part. */
  get candidates(): string[] {
    return [...new Set(this.#sessions.flatMap(({ members }) => members.map(({ id }) => id)))]
  }

  isMetBy(ids: readonly string[]): boolean {
    return (!this.#receiver || ids.includes(this.#receiver)) && this.#sessions.every((s) => s.isQuorum(ids))
  }

  /** A set that meets the quorum with nobody to spare, preferring the start of `ranked`; or none. */
  select(ranked: readonly string[]): string[] | undefined {
    if (!this.isMetBy(ranked)) return undefined
    const spare = this.#sessions.map((session) => ({
      session,
      points: ranked.reduce((sum, id) => sum + session.points(id).length, -session.threshold),
    }))
    const isNeeded = (id: string): boolean => {
      if (id === this.#receiver || spare.some(({ session, points }) => session.points(id).length > points))
        return true
      for (const entry of spare) entry.points -= entry.session.points(id).length
      return false
    }
    return ranked.toReversed().filter(isNeeded).sort()
  }

  /** Refuses a set that is too small, or too large: with no weights, it has exactly T members. */
  check(ids: readonly string[]): void {
    if (new Set(ids).size === ids.length && this.select(ids)?.length === ids.length) return
    const thresholds = this.#sessions.map(({ threshold }) => threshold).join(' and ')
    throw new MheError(
      'INVALID_ARGUMENT',
      `The participants must be members who reach the threshold (${thresholds}) with nobody to spare${this.#receiver ? `, ${this.#receiver} among them` : ''}.`,
    )
  }
}
