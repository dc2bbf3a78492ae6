// Shares that the coordinator has added, kept until their sender vouches for them. One that is gone is made again.
import type { TaskOutput } from '../common/tasks.js'

const MAX_SHARES = 64
const MAX_BYTES = 256 << 20

export class Unvouched {
  /** By descriptor id, oldest first. */
  readonly #shares = new Map<string, TaskOutput>()

  keep(descriptorId: string, share: TaskOutput): void {
    this.#shares.set(descriptorId, share)
    let bytes = [...this.#shares.values()].reduce((sum, each) => sum + each.bytes.length, 0)
    for (const [oldest, each] of this.#shares) {
      if (this.#shares.size <= MAX_SHARES && bytes <= MAX_BYTES) break
      this.#shares.delete(oldest)
      bytes -= each.bytes.length
    }
  }

  /** Gives the share up to the caller. */
  drop(descriptorId: string): TaskOutput | undefined {
    const share = this.#shares.get(descriptorId)
    this.#shares.delete(descriptorId)
    return share
  }
}
