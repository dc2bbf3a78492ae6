// Shares that the coordinator has added, kept until their sender vouches for them. One that is gone is made again.
import type { Inputs } from '../../protocols/registry.js'

const MAX_SHARES = 64
const MAX_BYTES = 256 << 20

export interface OwnShare {
  readonly bytes: Uint8Array
  readonly digest: string
  readonly inputs: Inputs
}

const sizeOf = ({ bytes, inputs }: OwnShare): number =>
  [bytes, ...inputs.values()].reduce((sum, { length }) => sum + length, 0)

export class Unvouched {
  /** By descriptor id, oldest first. */
  readonly #shares = new Map<string, OwnShare>()

  keep(descriptorId: string, share: OwnShare): void {
    this.#shares.set(descriptorId, share)
    let bytes = [...this.#shares.values()].reduce((sum, each) => sum + sizeOf(each), 0)
    for (const [oldest, each] of this.#shares) {
      if (this.#shares.size <= MAX_SHARES && bytes <= MAX_BYTES) break
      this.#shares.delete(oldest)
      bytes -= sizeOf(each)
    }
  }

  /** Gives the share up to the caller. */
  drop(descriptorId: string): OwnShare | undefined {
    const share = this.#shares.get(descriptorId)
    this.#shares.delete(descriptorId)
    return share
  }
}
