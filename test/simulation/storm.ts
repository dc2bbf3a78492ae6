// Real executors in a seeded world, which crash and fail over until the weather calms.
import { setImmediate } from 'node:timers/promises'
import { afterAll, expect, test, vi } from 'vitest'
import { Executor } from '../../executor/executor.js'
import { generator, World } from './world.js'

/** Virtual time. No bounded run lasts this long, so reaching it means a hang. */
const HANG_MS = 3_600_000

export const pause = (ms) => new Promise((resolve) => setTimeout(resolve, ms))

export class Storm {
  readonly random: () => number
  readonly world: World
  readonly nodes = {}
  readonly violations = []
  isStormy = true
  readonly #answers = new Map()
  readonly #closing = []
  readonly #committee
  readonly #totals
  #onSend = (_from, _content, _to) => {}
  #onBoot = (_node) => {}
  #options = (_id) => ({})
  #limits

  constructor(seed: number, committee, totals) {
    this.random = generator(seed)
    this.#committee = committee
    this.#totals = totals
    this.world = new World(this.random, (from, { content }, to) => this.#onSend(from, content, to))
  }

  get ids(): string[] {
    return [...this.#committee.identities.keys()]
  }

  pick = (list) => list[Math.floor(this.random() * list.length)]

  /** Notes a violation if `what` has had another answer. */
  oneWay(what: string, answer) {
    if ((this.#answers.get(what) ?? answer) !== answer) this.violations.push(`${what} has two answers`)
    this.#answers.set(what, answer)
  }

  /** Boots every node, draws the weather, and plans some crashes within `spanMs`. */
  begin({ onSend, onBoot, options = this.#options, spanMs = 4000 }) {
    const { random, ids } = this
    const limit = 1 + Math.floor(random() * 3)
    this.#limits = {
      sigQueueSize: limit,
      maxAggregation: limit,
      maxParticipation: limit,
      maxProtoPerNode: limit,
    }
    this.#onSend = onSend
    this.#onBoot = onBoot
    this.#options = options
    for (const id of ids) this.boot(id)
    this.world.weather = {
      drop: random() < 0.5 ? 0 : random() * 0.02,
      repeat: random() * 0.1,
      late: random() * 0.03,
    }
    for (let crashes = Math.floor(random() * 6); crashes > 0; crashes--) {
      const id = ids[random() < 0.3 ? 0 : Math.floor(random() * ids.length)]
      const outageMs = random() * (random() < 0.8 ? 2000 : 40_000)
      setTimeout(() => this.strike(id, outageMs), random() ** 2 * spanMs)
    }
  }

  boot(id: string) {
    const { session, identities } = this.#committee
    const { crash, ...io } = this.world.boot(id)
    const options = { approve: () => true, ...this.#limits, ...this.#options(id), ...io }
    const node = new Executor({ session, identity: identities.get(id), ...options })
    this.#onBoot(node)
    node.start().catch(() => {})
    this.nodes[id] = Object.assign(node, { crash })
  }

  /** In a failover the successor starts at once, while the old leader's links linger. */
  strike(id: string, outageMs: number, lingerMs = 0): boolean {
    const node = this.nodes[id]
    if (!this.isStormy || node.isDown) return false
    this.#totals.crashes++
    node.crash()
    node.isDown = true
    this.#closing.push(lingerMs ? pause(lingerMs).then(() => node.close()) : node.close())
    setTimeout(() => this.nodes[id] === node && this.isStormy && this.boot(id), outageMs)
    return true
  }

  /** Strikes one end of a message as it leaves. `count` gets "failover" or "crash", if a node was hit. */
  ambush(from: string, to: string, count: (kind: string) => void, senderChance = 0.6) {
    const victim = this.random() < senderChance ? from : to
    const isFailover = this.random() < 0.5 && victim === 'coordinator'
    queueMicrotask(() => {
      const isHit = isFailover ? this.strike(victim, 0, 8000) : this.strike(victim, this.random() * 2000)
      if (isHit) count(isFailover ? 'failover' : 'crash')
    })
  }

  calm() {
    this.isStormy = false
    this.world.weather = { drop: 0, repeat: 0, late: 0 }
    this.world.cutAll()
    for (const id of this.ids) if (this.nodes[id].isDown) this.boot(id)
  }

  /** A crash and a new start at once, in any weather. */
  restart(id: string) {
    this.nodes[id].crash()
    this.#closing.push(this.nodes[id].close())
    this.boot(id)
  }

  /** Like the command line, asks again when the node has crashed. In calm weather no error is allowed. */
  async ask(id: string, request) {
    for (;;) {
      const wasStormy = this.isStormy
      try {
        return await request(this.nodes[id])
      } catch (error) {
        if (error.code === 'CLOSED') await pause(500)
        else if (wasStormy && ['MEMBERS_MISSING', 'TIMEOUT', 'UNAVAILABLE'].includes(error.code)) {
          this.#totals.namedErrors++
          if (this.isStormy) this.calm()
        } else throw error
      }
    }
  }

  /** Runs the virtual clock until the story has ended and every node has closed. */
  async play(story: () => Promise<unknown>) {
    let outcome: { error?: unknown } | undefined
    story()
      .then(() => {
        this.calm()
        return Promise.all([...this.#closing, ...Object.values(this.nodes).map((node) => node.close())])
      })
      .then(
        () => (outcome = {}),
        (error) => (outcome = { error }),
      )
    for (const began = Date.now(); !outcome; ) {
      await setImmediate()
      if (!outcome && (Date.now() - began > HANG_MS || vi.getTimerCount() === 0))
        throw new Error('The simulation hangs.')
      vi.advanceTimersToNextTimer()
    }
    if (outcome.error) throw outcome.error
    expect(this.violations).toEqual([])
    for (const [name, count] of Object.entries(this.world.counts)) this.#totals[name] += count
  }
}

/** Counts of each kind of mishap and outcome, all at zero. */
export const totalsOf = (...names: string[]) =>
  Object.fromEntries(
    [...names, 'namedErrors', 'crashes', 'dropped', 'repeated', 'delayed'].map((name) => [name, 0]),
  )

/** A test for each seed. MHE_SEEDS and MHE_FIRST_SEED choose other seeds than the first `usual`. */
export function testSeeds(title: string, usual: number, totals, simulate: (seed: number) => Promise<void>) {
  const count = Number(process.env.MHE_SEEDS ?? usual)
  const first = Number(process.env.MHE_FIRST_SEED ?? 1)
  test.each(Array.from({ length: count }, (_, i) => first + i))(title, async (seed) => {
    vi.useFakeTimers({
      now: 0,
      toFake: ['setTimeout', 'clearTimeout', 'setInterval', 'clearInterval', 'Date', 'performance'],
    })
    await simulate(seed).finally(() => vi.useRealTimers())
  })
  afterAll(() => {
    console.log('simulation:', JSON.stringify(totals))
    // A storm in which some kind of mishap never happens tests less than it claims.
    if (count >= 200) expect(Object.entries(totals).filter(([, times]) => times === 0)).toEqual([])
  })
}
