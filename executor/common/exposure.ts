// Which keys are exposed: those with more points than the threshold that made a public key with
// descriptors of version 1, and those reshared from one. Nodes tell each other, and none forgets.
import { Reader, Writer } from '../../protocols/base/bytes.js'
import { endangered, hasSparePoints } from '../../protocols/round/first-version.js'
import type { Descriptor } from '../../protocols/session/descriptor.js'
import type { Session } from '../../protocols/session/session.js'
import { shortId } from '../../protocols/session/signature.js'
import type { LoggedEvent } from '../events.js'
import { scope } from '../store.js'
import type { Node } from './node.js'

const VERSION = 1
const KEY = 'exposure'

/** By session id. `possible`: a try was under way, or nobody has the record of what the key made. */
export type Findings = Record<string, 'certain' | 'possible'>

export const encodeFindings = (findings: Findings): Uint8Array =>
  Writer.format('exposures', VERSION).record(findings).finish()

export function decodeFindings(bytes: Uint8Array | undefined): Findings {
  if (!bytes?.length) return {}
  const reader = Reader.format(bytes, 'exposures', VERSION)
  const entries = Object.entries(reader.end(reader.record()))
  return Object.fromEntries(entries.map(([id, how]) => [id, how === 'certain' ? how : 'possible']))
}

/** This session and those that it has its key from, latest first. */
export const lineage = (session: Session): Session[] =>
  session.follows?.key === 'same' ? [session, ...lineage(session.follows.session)] : [session]

export class Exposure {
  /** The sessions that hold this key and could have given it away. */
  readonly atRisk: readonly Session[]
  readonly #node: Node
  #findings: Findings = {}

  constructor(node: Node) {
    this.#node = node
    this.atRisk = lineage(node.session).filter((session) => session.version === 1 && hasSparePoints(session))
  }

  get findings(): Findings {
    return this.#findings
  }

  /** For people, with the command that starts a fresh key. */
  get warning(): string | undefined {
    const { session } = this.#node
    const having = (how: Findings[string]): Session | undefined =>
      this.atRisk.find(({ id }) => this.#findings[id] === how)
    const origin = having('certain') ?? having('possible')
    if (!origin) return undefined
    const which = origin === session ? 'It' : `It was reshared from the session ${shortId(origin.id)}, which`
    const cause = having('certain')
      ? `is exposed. ${which} made a public key with release 0.1`
      : `may be exposed. ${which} may have made or begun a public key with release 0.1`
    return `The key of this session ${cause}, so the coordinator and fewer members than the threshold could recover it. Upgrade every node, and start a fresh key: mhe session create --follows SESSION_FILE --fresh-key --threshold ${session.threshold} --coordinator CARD --address HOST:PORT --out NEW_FILE CARD...`
  }

  async load(): Promise<void> {
    const stored = await Promise.all(
      lineage(this.#node.session).map(({ id }) => scope(this.#node.options.store, id).get(KEY)),
    )
    await this.learn(stored.map(decodeFindings))
  }

  /** What it means that shares were made for this descriptor of `session`: all of them, or possibly. */
  judge(
    session: Session,
    { version, uses, signature: { type } }: Descriptor,
    how: Findings[string],
  ): Findings {
    const { registry } = this.#node
    if (version > 1) return {}
    // Nothing says whether a protocol that this node lacks was masked.
    if (!registry.has(type)) return uses.key ? { [session.id]: 'possible' } : {}
    return Object.fromEntries(endangered(session, registry.step(type).definition).map(({ id }) => [id, how]))
  }

  judgeEvent(session: Session, { type, descriptor }: LoggedEvent): Findings {
    if (type === 'completed') return this.judge(session, descriptor, 'certain')
    return type === 'executing' ? this.judge(session, descriptor, 'possible') : {}
  }

  /** Keeps what is new, and announces a warning that has changed. */
  async learn(all: readonly Findings[]): Promise<void> {
    const [before, warned] = [JSON.stringify(this.#findings), this.warning]
    const entries = this.atRisk.flatMap(({ id }) => {
      const claims = [this.#findings, ...all].flatMap((findings) => findings[id] ?? [])
      return claims.length > 0 ? [[id, claims.includes('certain') ? 'certain' : 'possible'] as const] : []
    })
    this.#findings = Object.fromEntries(entries)
    if (JSON.stringify(this.#findings) === before) return
    const message = this.warning
    if (message && message !== warned) this.#node.emit('exposed', { message })
    await this.#node.store.write([{ key: KEY, value: encodeFindings(this.#findings) }])
  }
}
