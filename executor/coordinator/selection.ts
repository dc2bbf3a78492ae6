// The choice of participants for one run, and what its failed tries have taught.

import { MheError } from '../../protocols/base/errors.js'
import { hash } from '../../protocols/base/hash.js'
import type { Quorum } from '../../protocols/round/quorum.js'
import type { Descriptor } from '../../protocols/session/descriptor.js'
import type { Roster } from './roster.js'

const MAX_SHUFFLES = 64
/** How often a run gives up a set for a quiet member. Where the work itself stalls every member, more would not help. */
const MAX_PASSES = 2
/** Failures that any member of the set may have caused. */
const unattributed: readonly string[] = ['DECRYPTION_FAILED', 'FALSE_SUM']

const shuffle = (ids: readonly string[], seed: number): string[] =>
  ids
    .map((id) => hash('shuffle', seed, id) + id)
    .sort()
    .map((keyed) => keyed.slice(64))

/** A try that failed in a way that another try, or other participants, may mend. */
export class Setback extends MheError {
  /**
   * `left`: may be asked again. `excluded`: refused or misbehaved, and is out of this run.
   * `suspect`: was late, or may have sent rubbish; this very set is not tried again.
   */
  readonly kind: 'left' | 'excluded' | 'suspect'
  readonly members: readonly string[]

  constructor(
    kind: Setback['kind'],
    members: readonly string[],
    { code, message }: Pick<MheError, 'code' | 'message'>,
  ) {
    super(code, message)
    this.kind = kind
    this.members = members
  }
}

export const outdated = (ids: readonly string[], { signature }: Descriptor): Setback =>
  new Setback('excluded', ids, {
    code: 'UNSUPPORTED_VERSION',
    message: `${signature.type} is safe here only in a form that an older release lacks. Upgrade mhe-executor on ${ids.join(', ')}.`,
  })

export class Selection {
  readonly #quorum: Quorum
  readonly #roster: Roster
  readonly #suspicion = new Map<string, number>()
  readonly #spentSets = new Map<string, Setback>()
  readonly #exclusions: Setback[] = []
  #candidates: readonly string[]
  #passes = 0

  constructor(quorum: Quorum, roster: Roster, only?: readonly string[]) {
    this.#quorum = quorum
    this.#roster = roster
    this.#candidates = only ?? quorum.candidates
  }

  /** Whether the run needs every candidate, as in N-of-N. Then it waits for each in turn. */
  get needsAll(): boolean {
    return this.#quorum.select(this.#candidates)?.length === this.#candidates.length
  }

  get offline(): string[] {
    return this.#candidates.filter((id) => !this.#roster.get(id).peer)
  }

  /** Chooses these members before all others. */
  prefer(ids: readonly string[]): void {
    for (const id of ids) this.#suspicion.set(id, -1)
  }

  /** Chooses these members later, the more often they are named. */
  suspect(ids: readonly string[]): void {
    for (const id of ids) this.#suspicion.set(id, (this.#suspicion.get(id) ?? 0) + 1)
  }

  leaveOut(ids: readonly string[]): void {
    this.#candidates = this.#candidates.filter((id) => !ids.includes(id))
  }

  /** If a participant is too old for the descriptor, throws the setback that rules out all who are. */
  checkReleases(descriptor: Descriptor): void {
    const old = this.#candidates.filter((id) => this.#roster.get(id).descriptorVersion < descriptor.version)
    if (descriptor.participants.some((id) => old.includes(id))) throw outdated(old, descriptor)
  }

  /** The set to try now; none while too few are online. It throws when no set is left to try. */
  pick(): string[] | undefined {
    let ranked = this.#ranked()
    for (let shuffles = 0; ; shuffles++) {
      const set = this.#quorum.select(ranked)
      const spent = set && this.#spentSets.get(set.join())
      if (!spent) return set
      // With several bad members the ranking can come back to a spent set, though others are untried.
      if (!unattributed.includes(spent.code) || shuffles === MAX_SHUFFLES) throw this.#explain(spent)
      ranked = shuffle(ranked, shuffles)
    }
  }

  /** The setback that gives up a set, if it waits for quiet members and the next set would have none. */
  passOver(awaited: readonly string[], { signature }: Descriptor): Setback | undefined {
    const isQuiet = (id: string): boolean => this.#roster.get(id).isQuiet
    const quiet = awaited.filter(isQuiet)
    if (quiet.length === 0 || this.#passes >= MAX_PASSES) return undefined
    const next = this.#quorum.select(this.#ranked())
    if (!next || next.some(isQuiet) || this.#spentSets.has(next.join())) return undefined
    this.#passes++
    const message = `${quiet.join(', ')} went silent during ${signature.type}, so other members are asked.`
    return new Setback('left', quiet, { code: 'MEMBERS_MISSING', message })
  }

  /**
   * Takes in a failed try, and throws if the run cannot succeed. Rubbish makes a whole set suspect,
   * so each next set leaves out whoever has been in the most failed ones.
   */
  learn(set: readonly string[], setback: Setback): void {
    const { kind, members, code } = setback
    if (![...unattributed, 'REFUSED', 'UNSUPPORTED_VERSION'].includes(code))
      for (const id of members) this.#roster.get(id).rest()
    if (kind === 'suspect') {
      this.#spentSets.set(set.join(), setback)
      this.suspect(members)
    } else if (kind === 'excluded') {
      this.#exclusions.push(setback)
      this.leaveOut(members)
      if (!this.#quorum.isMetBy(this.#candidates)) throw this.#explain(setback)
    }
  }

  /** The error for a run that found no set in time. */
  missing(what: string, waitedMs: number): MheError {
    const message = `${what} found too few members within ${waitedMs / 1000} s. Missing: ${this.offline.join(', ')}. Start them, or allow more time.`
    return this.#explain(new MheError('MEMBERS_MISSING', message))
  }

  /** Those who can be chosen now, best first. */
  #ranked(): string[] {
    const available = this.needsAll
      ? this.#candidates
      : this.#candidates.filter((id) => this.#roster.get(id).peer)
    return this.#roster.rank(available, (id) => this.#suspicion.get(id) ?? 0)
  }

  #explain(last: MheError): MheError {
    const others = this.#exclusions.filter((setback) => setback !== last).slice(-10)
    return new MheError(last.code, [last, ...others].map(({ message }) => message).join(' '))
  }
}
