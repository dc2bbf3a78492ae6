import type { Registry } from '../../protocols/registry.js'
import type { Identity } from '../../protocols/session/identity.js'
import type { Session } from '../../protocols/session/session.js'
import type { ExecutorEvents } from '../events.js'
import type { ExecutorOptions, Limits } from '../options.js'
import type { Store } from '../store.js'
import type { Task, TaskOutput } from './tasks.js'

/** What the parts of one executor share. */
export interface Node {
  readonly session: Session
  readonly identity: Identity
  readonly registry: Registry
  readonly options: ExecutorOptions
  readonly limits: Limits
  /** This session's part of the store. */
  readonly store: Store
  /** Aborts when the executor closes. */
  readonly closed: AbortSignal
  emit<Name extends keyof ExecutorEvents>(name: Name, event: ExecutorEvents[Name][0]): void
  perform(task: Task): Promise<TaskOutput>
}

/** The sessions whose keys a node may use: this one, and the one before. */
export const keyedSessions = (session: Session): Session[] =>
  session.follows ? [session, session.follows.session] : [session]
