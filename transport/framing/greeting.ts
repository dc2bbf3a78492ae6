// How a pipe becomes a link: the dialling end greets, and a leading coordinator greets back.
import type { Link, Listener } from '../../executor/transport.js'
import { MheError } from '../../protocols/base/errors.js'
import {
  BUNDLE_VERSION,
  decodeFrame,
  encodeClose,
  encodeFrame,
  malformed,
  reviveClose,
  WIRE_VERSION,
} from './frames.js'
import { type Abilities, FramedLink, type Pipe } from './link.js'

const writeGreeting = (pipe: Pipe): void =>
  void pipe.write(
    encodeFrame({ case: 'greeting', value: { version: WIRE_VERSION, bundleVersion: BUNDLE_VERSION } }),
  )

/** What the other end can read. */
async function readGreeting(pipe: Pipe): Promise<Abilities> {
  const frame = decodeFrame(await pipe.read())
  if (frame.case === 'close') throw reviveClose(frame.value)
  if (frame.case !== 'greeting') throw malformed('the first frame is not a greeting')
  if (frame.value.version === WIRE_VERSION)
    return { readsBundles: frame.value.bundleVersion >= BUNDLE_VERSION }
  throw new MheError(
    'UNSUPPORTED_VERSION',
    `One end of the link speaks wire version ${frame.value.version} and the other version ${WIRE_VERSION}. Upgrade mhe-executor on the older node.`,
  )
}

/** The dialling end. It closes the pipe if it fails. */
export async function greet(coordinator: string, pipe: Pipe): Promise<FramedLink> {
  try {
    writeGreeting(pipe)
    return new FramedLink(coordinator, pipe, await readGreeting(pipe))
  } catch (error) {
    pipe.close(encodeClose(MheError.from(error)))
    throw error
  }
}

export const dialCancelled = (signal: AbortSignal): MheError =>
  new MheError('CANCELLED', 'The call to the coordinator was cancelled.', { cause: signal.reason })

/** The coordinator's end: it has one listener or none, and refuses links while it has none. */
export class Reception {
  readonly #links = new Set<Link>()
  #accept: ((link: Link) => void) | undefined

  get isListening(): boolean {
    return this.#accept !== undefined
  }

  /** `onClose` runs once, after the listener's links have closed. */
  listen(accept: (link: Link) => void, onClose?: () => Promise<void>): Listener {
    if (this.#accept)
      throw new MheError('IN_USE', 'This transport has a listener already. Close that one first.')
    // A function of its own, so that a listener cannot close a later one with the same callback.
    const own = (link: Link): void => accept(link)
    this.#accept = own
    let closing: Promise<void> | undefined
    return {
      close: async () => {
        if (this.#accept === own) {
          this.stop()
          closing = onClose?.()
        }
        await closing
      },
    }
  }

  stop(): void {
    this.#accept = undefined
    const reason = new MheError('UNAVAILABLE', 'The coordinator has stopped listening.')
    for (const link of this.#links) link.close(reason)
  }

  /** Gives the listener a link to `peer`, or tells the peer why not. It never rejects. */
  async answer(peer: string, pipe: Pipe): Promise<void> {
    let link: FramedLink | undefined
    try {
      const abilities = await readGreeting(pipe)
      if (!this.#accept) throw new MheError('NOT_LEADER', 'This coordinator is a standby.')
      writeGreeting(pipe)
      link = this.#open(peer, pipe, abilities)
      this.#accept(link)
    } catch (error) {
      if (link) link.close(MheError.from(error))
      else pipe.close(encodeClose(MheError.from(error)))
    }
  }

  #open(peer: string, pipe: Pipe, abilities: Abilities): FramedLink {
    const link = new FramedLink(peer, pipe, abilities)
    this.#links.add(link)
    void link.closed.then(() => this.#links.delete(link))
    return link
  }
}
