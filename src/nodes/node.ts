// What a durable coordinator and a durable participant have in common.
import type { Executor } from '../../executor/executor.js'
import type { Settings } from '../../executor/options.js'
import type { Store } from '../../executor/store.js'
import { onAbort } from '../../protocols/base/abort.js'
import { MheError, printable } from '../../protocols/base/errors.js'
import { isCardOf } from '../../protocols/session/identity.js'
import type { Session } from '../../protocols/session/session.js'
import { type Home, openHome } from '../home/home.js'
import { checkStore } from '../stores/copy.js'
import { LevelStore } from '../stores/level.js'
import { sealed } from '../stores/sealed.js'
import { threadLimit } from '../threads/pool.js'
import { loadSession } from './session-files.js'

export interface HomeAccess {
  /** A directory made by `mhe init`. */
  readonly home: string
  /** A session, or the path of its file. */
  readonly session: Session | string
  /** A function is called only if the home has a password. */
  readonly password?: string | (() => Promise<string>) | undefined
}

export interface NodeSettings extends Settings {
  /** Gets each executor before it starts, so that listeners miss no event. */
  readonly onExecutor?: ((executor: Executor) => void) | undefined
}

export interface RunningNode {
  readonly session: Session
  /** Resolves after `close`. It rejects if the node has stopped by itself, as it does when its disk is full. */
  readonly stopped: Promise<void>
  /** Stops the work, and frees the store and the port. */
  close(): Promise<void>
}

export interface Unlocked {
  readonly home: Home
  readonly session: Session
}

/** Opens a home, and checks that it has this role in the session. */
export async function unlock(access: HomeAccess, role?: 'coordinator' | 'participant'): Promise<Unlocked> {
  // A bad setting stops the node now, and not in its first run.
  threadLimit()
  const { password } = access
  const session = typeof access.session === 'string' ? await loadSession(access.session) : access.session
  const home = await openHome(access.home, async () => {
    if (password === undefined) throw new MheError('WRONG_PASSWORD', 'This home has a password. Give it.')
    return typeof password === 'string' ? password : password()
  })
  const { id } = home.card
  const whose = `${printable(home.directory)} is the home of ${id}`
  const listed = session.nodes.find((card) => card.id === id)
  if (!listed || !isCardOf(listed, home.identity)) {
    throw new MheError(
      'INVALID_SESSION',
      `${whose}, and the session ${listed ? 'has another card under that name' : 'does not list it'}. Use the home whose card went into the session.`,
    )
  }
  if (!role || (id === session.coordinator.id) === (role === 'coordinator')) return { home, session }
  throw new MheError(
    'FORBIDDEN',
    role === 'coordinator'
      ? `${whose}, a member. This needs the home of the coordinator, ${session.coordinator.id}.`
      : `${whose}, the coordinator. A participant needs the home of a member.`,
  )
}

/** A store, for as long as this node may write to it. */
export interface Tenure {
  readonly store: Store
  /** Aborts, with the reason, once no write can succeed. */
  readonly lost: AbortSignal
  release(): Promise<void>
}

/** The home's own store. After one failed commit it refuses all later ones, so it is lost. */
export async function openEmbedded({ storeDirectory }: Home): Promise<Tenure> {
  const level = await LevelStore.open(storeDirectory)
  const lost = new AbortController()
  const store: Store = {
    get: (key) => level.get(key),
    keys: (prefix) => level.keys(prefix),
    write: (changes) =>
      level.write(changes).catch((error: unknown) => {
        if (['DISK_FULL', 'STORE_FAILED', 'DAMAGED'].includes(MheError.from(error).code)) lost.abort(error)
        throw error
      }),
  }
  return { store, lost: lost.signal, release: () => level.close() }
}

/** The store that an executor gets: checked, and encrypted under the node's identity. */
export async function prepareStore({ store }: Tenure, { home, session }: Unlocked): Promise<Store> {
  await checkStore(store, session)
  return sealed(store, home.identity)
}

/** Resolves with the reason of the first of these signals to abort. */
export async function firstAbort(...signals: AbortSignal[]): Promise<MheError> {
  const offs: (() => void)[] = []
  const reason = await new Promise<MheError>((resolve) => {
    offs.push(...signals.map((signal) => onAbort(signal, resolve)))
  })
  for (const off of offs) off()
  return reason
}
