// All that an executor gives to something that runs on top of it, as jobs do.
import { MheError, quote } from '../protocols/base/errors.js'
import type { Field } from '../protocols/base/hash.js'
import type { SignatureLike } from '../protocols/registry.js'
import { isSignedBy } from '../protocols/session/identity.js'
import type { Session } from '../protocols/session/session.js'
import type { Node } from './common/node.js'
import type { Claim, Ledger, LedgerEntry } from './participant/ledger.js'
import { type Store, scope } from './store.js'

/** The coordinator's answer to one kind of message. */
export interface MessageHandler {
  /** A request may come twice, after a lost link. The signal aborts if its sender cancels or goes. */
  handle(senderId: string, body: Uint8Array, signal: AbortSignal): Promise<Uint8Array>
  readonly maxBodyBytes: number
  /** Otherwise only the coordinator's own identity may send it. */
  readonly isForMembers?: boolean | undefined
}

/** One node's side of a service. Its messages, store, claims and keys are apart from all others'. */
export interface Service {
  readonly session: Session
  readonly nodeId: string
  /** Its part of the node's store, in this session. */
  readonly store: Store
  /** Its part of the node's store that all the node's sessions share. Moving a session to another store leaves it behind. */
  readonly lastingStore: Store
  /** Aborts when the executor closes. */
  readonly closed: AbortSignal
  /** The executor's options of these names. */
  readonly deadlineMs: number
  readonly retentionMs: number
  /** Claims from before this time are gone. 0 if none is. */
  readonly ledgerLostMs: number
  /** Coordinator: answers the message `NAME.something`. Call it before the executor starts. */
  answer(message: string, handler: MessageHandler): void
  /** Sends a message to the coordinator, from any node, and again after a lost link. */
  request(message: string, body: Uint8Array, signal?: AbortSignal): Promise<Uint8Array>
  /** Member: whether its ledger has this claim. Throws LEDGER_CONFLICT if the name has another value. */
  holds(claim: Claim): Promise<boolean>
  /** Member: makes a claim for good, or throws as `holds` does. `mhe audit` shows the entry. */
  record(claim: Claim, entry: Pick<LedgerEntry, 'summary' | 'details'>): Promise<void>
  sign(label: string, ...fields: Field[]): Uint8Array
  /** Whether that node's side of this service made the signature. */
  isSignedBy(nodeId: string, signature: Uint8Array, label: string, ...fields: Field[]): boolean
  /** A 32-byte secret of this node, the same for the same arguments. The caller wipes it. */
  derive(label: string, ...fields: Field[]): Uint8Array
  /** Coordinator: how often a key has been discarded. */
  generationOf(key: SignatureLike): Promise<number>
  /** Member: the id of the key that it holds a share of, as a descriptor's `uses.key` names it. */
  keyId(signal: AbortSignal): Promise<string | undefined>
  /** Emits a `notice`, which a node's log shows. */
  notice(message: string): void
}

/** @internal What differs between the roles. */
export interface ServiceRole extends Pick<Service, 'answer' | 'request' | 'generationOf' | 'keyId'> {
  ledger(): Ledger
}

/** @internal No session has this id. */
export const lastingStoreOf = (store: Store, service: string): Store => scope(store, `lasting/${service}`)

/** @internal */
export function openService(node: Node, name: string, role: ServiceRole): Service {
  if (!/^[a-z][a-z0-9-]{0,31}$/.test(name)) {
    throw new MheError(
      'INVALID_ARGUMENT',
      `${quote(name)} is not a service name. Use up to 32 of a-z, 0-9 and "-", starting with a letter.`,
    )
  }
  const { session, identity, limits } = node
  // The names that jobs use are fixed by what is stored.
  const own = `services/${name}`
  const [part, claims, labels] = name === 'job' ? ['jobs', 'job/', 'job-'] : [own, `${own}/`, `${own}/`]
  const checked = (message: string): string => {
    if (message.startsWith(`${name}.`)) return message
    throw new MheError(
      'INVALID_ARGUMENT',
      `The messages of this service start with "${name}.", and ${quote(message)} does not.`,
    )
  }
  const named = (claim: Claim): Claim => ({ ...claim, name: claims + claim.name })
  return {
    session,
    nodeId: identity.id,
    store: scope(node.store, part),
    lastingStore: lastingStoreOf(node.options.store, name),
    closed: node.closed,
    deadlineMs: limits.deadlineMs,
    retentionMs: limits.retentionMs,
    ledgerLostMs: node.options.ledgerLostMs ?? 0,
    answer: (message, handler) => role.answer(checked(message), handler),
    request: async (message, body, signal) => role.request(checked(message), body, signal),
    holds: async (claim) => role.ledger().holds(named(claim)),
    record: async (claim, entry) => role.ledger().record(named(claim), { ...entry, type: name }),
    sign: (label, ...fields) => identity.sign(labels + label, ...fields),
    isSignedBy: (id, signature, label, ...fields) =>
      isSignedBy(session.card(id), signature, labels + label, ...fields),
    derive: (label, ...fields) => identity.derive(labels + label, ...fields),
    generationOf: role.generationOf,
    keyId: role.keyId,
    notice: (message) => node.closed.aborted || node.emit('notice', { message }),
  }
}
