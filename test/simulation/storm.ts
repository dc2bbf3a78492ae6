// Real executors in a seeded world, which crash and fail over until the weather calms.
import assert from 'node:assert/strict'
import { setImmediate } from 'node:timers/promises'
import { Executor } from '../../executor/executor.js'
import { Descriptor } from '../../protocols/session/descriptor.js'
import { Clock } from './clock.js'
import { generator, World } from './world.js'

/** Virtual time. No bounded run lasts this long, so reaching it means a hang. */
const HANG_MS = 3_600_000

export const pause = (ms) => new Promise((resolve) => setTimeout(resolve, ms))

/** What has happened in some seeds. */
export class Totals {
  readonly counts = {}
  /** For each kind of message or write: how many storms `met` it, and how often it ended in a `crash` or a `failover`. */
  readonly steps = {}

  add(name: string, times = 1) {
    this.counts[name] = (this.counts[name] ?? 0) + times
  }

  addAt(step: string, what: 'met' | 'crash' | 'failover') {
    this.steps[step] ??= { met: 0, crash: 0, failover: 0 }
    this.steps[step][what]++
  }
}

/** A store's key without its ids, names and numbers. */
const kindOf = (key: string) =>
  key
    .split('/')
    .filter((part) => /^[a-z-]+$/.test(part))
    .join('/')

/** Time is virtual from its construction until `play` has ended. */
export class Storm {
  readonly random: () => number
  readonly world: World
  readonly nodes = {}
  readonly violations = []
  isStormy = true
  readonly #clock = new Clock()
  readonly #restoreClock = this.#clock.install()
  readonly #answers = new Map()
  readonly #closing = []
  /** By descriptor, the type of its round. */
  readonly #rounds = new Map()
  /** By caller, callee and number, the step that a call is. */
  readonly #calls = new Map()
  /** By step, how often it is still to come before it is struck. */
  readonly #fuses = new Map()
  #hooks
  #limits

  constructor(
    seed: number,
    readonly committee,
    readonly totals: Totals,
  ) {
    this.random = generator(seed)
    this.world = new World(
      this.random,
      (...sent) => this.#onSend(...sent),
      (id, changes) => changes.length > 0 && this.#meet(`write ${kindOf(changes.at(-1).key)}`, id, id),
    )
  }

  get ids(): string[] {
    return [...this.committee.identities.keys()]
  }

  pick = (list) => list[Math.floor(this.random() * list.length)]

  /** Notes a violation if `what` has had another answer. */
  oneWay(what: string, answer) {
    if ((this.#answers.get(what) ?? answer) !== answer) this.violations.push(`${what} has two answers`)
    this.#answers.set(what, answer)
  }

  /**
   * Boots every node, draws the weather, and plans some crashes within `spanMs`. More come at steps, by
   * `ambushChance`. `disks` has what some nodes have stored before.
   */
  begin({ spanMs = 4000, disks = [], ...hooks }) {
    const { random, ids } = this
    const limit = 1 + Math.floor(random() * 3)
    this.#limits = {
      sigQueueSize: limit,
      maxAggregation: limit,
      maxParticipation: limit,
      maxProtoPerNode: limit,
    }
    this.#hooks = hooks
    for (const [id, changes] of disks) this.world.diskOf(id).write(changes)
    for (const id of ids) this.boot(id)
    this.world.weather = {
      drop: random() < 0.5 ? 0 : random() * 0.02,
      repeat: random() * 0.1,
      late: random() * 0.03,
    }
    for (let crashes = Math.floor(random() * 6); crashes > 0; crashes--) {
      const id = ids[random() < 0.3 ? 0 : Math.floor(random() * ids.length)]
      const outageMs = random() * (random() < 0.85 ? 2000 : 25_000)
      setTimeout(() => this.strike(id, outageMs), random() ** 2 * spanMs)
    }
  }

  boot(id: string) {
    const { session, identities } = this.committee
    const { crash, ...io } = this.world.boot(id)
    const options = { approve: () => true, ...this.#limits, ...this.#hooks.options?.(id), ...io }
    const node = new Executor({ session, identity: identities.get(id), ...options })
    this.#hooks.onBoot(node)
    node.start().catch(() => {})
    this.nodes[id] = Object.assign(node, { crash })
  }

  /** In a failover the successor starts at once, while the old leader's links linger. */
  strike(id: string, outageMs: number, lingerMs = 0): boolean {
    const node = this.nodes[id]
    if (!this.isStormy || node.isDown) return false
    this.totals.add('crashes')
    node.crash()
    node.isDown = true
    this.#closing.push(lingerMs ? pause(lingerMs).then(() => node.close()) : node.close())
    setTimeout(() => this.nodes[id] === node && this.isStormy && this.boot(id), outageMs)
    return true
  }

  #onSend(from: string, message, to: string) {
    const { id, content } = message
    const { case: call, value } = content
    this.#hooks.onSend?.(from, message)
    if (call === 'ping' || call === 'cancel') return
    if (call === 'reply' || call === 'failure') {
      const step = this.#calls.get(`${to} ${from} ${id}`)
      return step && this.#meet(`${step}, answered`, from, to)
    }
    const descriptor = value.descriptor && Descriptor.fromBytes(value.descriptor)
    if (descriptor) this.#rounds.set(descriptor.id, descriptor.signature.type)
    const round = this.#rounds.get(descriptor?.id ?? value.descriptorId)
    // A commitment is the one share that is new each time.
    if (call === 'offer' && round !== 'SUMKEY1')
      this.oneWay(`the share of ${from} in ${value.descriptorId}`, value.digest)
    const step = call === 'service' ? value.name : `${call}${round ? ` in ${round}` : ''}`
    this.#calls.set(`${from} ${to} ${id}`, step)
    this.#meet(step, from, to)
  }

  /** Every kind of step has the same chance to be struck in a storm, however often it comes. */
  #meet(step: string, from: string, to: string) {
    const { random } = this
    if (!this.isStormy) return
    if (!this.#fuses.has(step)) {
      this.totals.addAt(step, 'met')
      this.#fuses.set(step, random() < this.#hooks.ambushChance ? Math.floor(random() ** 3 * 10) : -1)
    }
    const fuse = this.#fuses.get(step)
    this.#fuses.set(step, fuse - 1)
    if (fuse !== 0) return
    const isFailover = random() < 0.35
    const victim = isFailover ? 'coordinator' : this.pick([from, to])
    const strike = () => {
      const isHit = isFailover ? this.strike(victim, 0, 8000) : this.strike(victim, random() * 2000)
      if (isHit) this.totals.addAt(step, isFailover ? 'failover' : 'crash')
    }
    // A message has left by then. A write may be before it lands, or before it is acknowledged.
    if (from === to) setTimeout(strike, random() * 10)
    else queueMicrotask(strike)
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
          this.totals.add('namedErrors')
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
    try {
      while (!outcome) {
        await setImmediate()
        if (!outcome && (Date.now() > HANG_MS || !this.#clock.advance()))
          throw new Error('The simulation hangs.')
      }
    } finally {
      this.#restoreClock()
    }
    assert(this.violations.length === 0, [...new Set(this.violations)].join('; '))
    if (outcome.error) throw outcome.error
    for (const [name, count] of Object.entries(this.world.counts)) this.totals.add(name, count)
  }
}
