// A whole deployment on loopback, in a temporary directory: real homes, and one process for each node.
import { type ChildProcess, fork } from 'node:child_process'
import { once } from 'node:events'
import { mkdtemp, rm, writeFile } from 'node:fs/promises'
import { tmpdir } from 'node:os'
import { join } from 'node:path'
import { createInterface } from 'node:readline'
import { z } from 'zod'
import { type Scope, scoped } from '../../../executor/common/waiting.js'
import { abortable, throwIfAborted } from '../../../protocols/base/abort.js'
import { at, MheError, reviveError } from '../../../protocols/base/errors.js'
import { Session, type SessionOptions } from '../../../protocols/session/session.js'
import { formatSession } from '../../../protocols/session/session-file.js'
import { createHome } from '../../home/home.js'
import { planOnThisThread } from '../../jobs/engine/engine.js'
import { loadJob, type TableJob } from '../../jobs/file.js'
import { planJob, type RunJobOptions } from '../../jobs/operator/client.js'
import { runJob } from '../../jobs/operator/run-job.js'
import type { JobResult } from '../../jobs/result.js'
import { unlock } from '../../nodes/node.js'
import { CoordinatorClient } from '../../nodes/operator/client.js'
import { diskError } from '../../stores/disk.js'
import { say } from '../io/terminal.js'
import { freePort } from './free-port.js'

export const COORDINATOR = 'coordinator'
/** Many processes start at once, perhaps on few cores. A process that fails ends the wait at once. */
const CONNECT_TIMEOUT_MS = 120_000

const logLine = z.object({ event: z.string(), msg: z.string(), code: z.string().optional() })

interface Actor {
  readonly child: ChildProcess
  readonly closed: Promise<unknown>
  readonly submitted: Promise<void>
}

export interface StagedJob {
  readonly job: TableJob
  readonly path: string
}

/** A session with the smallest preset that the job fits. */
async function sessionFor(options: SessionOptions, job: TableJob | undefined): Promise<Session> {
  for (const parameters of ['bfv-8192', 'bfv-16384'] as const) {
    const session = new Session({ ...options, parameters })
    try {
      if (job && !job.hasRounds) await planJob(job, session)
      return session
    } catch (error) {
      if (MheError.from(error).code !== 'INSUFFICIENT_MARGIN') throw error
    }
  }
  return new Session({ ...options, parameters: 'bfv-32768' })
}

export class Stage {
  readonly operator: CoordinatorClient
  /** Aborts on Ctrl-C, and with the error of any process that stops by itself. */
  readonly signal: AbortSignal
  readonly #directory: string
  readonly #abort: Scope['abort']
  readonly #actors = new Map<string, Actor>()

  private constructor(directory: string, operator: CoordinatorClient, { signal, abort }: Scope) {
    this.#directory = directory
    this.operator = operator
    this.signal = signal
    this.#abort = abort
  }

  /** Starts the coordinator, does `work`, and leaves no process or file behind. */
  static async use<T>(
    {
      members,
      threshold,
      job,
    }: { members: readonly string[]; threshold: number; job?: TableJob | undefined },
    signal: AbortSignal,
    work: (stage: Stage) => Promise<T>,
  ): Promise<T> {
    const directory = await mkdtemp(join(tmpdir(), 'mhe-demo-')).catch((error: unknown) => {
      throw diskError(error, tmpdir())
    })
    return scoped([signal], async (scope) => {
      const home = (id: string): string => join(directory, id)
      planOnThisThread()
      const version = job?.needsVersion3 ? 3 : undefined
      const cards = []
      for (const id of [COORDINATOR, ...members])
        cards.push((await createHome(home(id), { id, password: undefined, version })).card)
      const addresses = [`127.0.0.1:${await freePort()}`]
      const session = await sessionFor(
        { coordinator: at(cards, 0), members: cards.slice(1), threshold, addresses },
        job,
      )
      await writeFile(join(directory, '_session.json'), formatSession(session))
      const unlocked = await unlock({ home: home(COORDINATOR), session }, 'coordinator')
      const stage = new Stage(
        directory,
        new CoordinatorClient(unlocked, { connectTimeoutMs: CONNECT_TIMEOUT_MS }),
        scope,
      )
      try {
        stage.start(COORDINATOR)
        return await work(stage)
      } finally {
        await Promise.all([stage.operator.close(), ...[...stage.#actors.keys()].map((id) => stage.kill(id))])
      }
    }).finally(() => rm(directory, { recursive: true, force: true }))
  }

  /** Writes a file, and gives its path. No node's name starts with the underscore. */
  async write(name: string, text: string): Promise<string> {
    const path = join(this.#directory, `_${name}`)
    await writeFile(path, text)
    return path
  }

  async writeJob(fields: { readonly type: string; readonly [field: string]: unknown }): Promise<StagedJob> {
    const path = await this.write(`${fields.type}.json`, JSON.stringify({ name: 'demo', ...fields }))
    return { path, job: await loadJob(path) }
  }

  /** `onNote` is told how the site has read its file. */
  start(id: string, flags: readonly string[] = [], onNote?: (note: string) => void): void {
    throwIfAborted(this.signal)
    const where = ['--home', join(this.#directory, id), '--session', join(this.#directory, '_session.json')]
    const child = fork(
      new URL('child.js', import.meta.url),
      [id === COORDINATOR ? 'coordinator' : 'participant', ...where, ...flags],
      {
        stdio: ['ignore', 'ignore', 'pipe', 'ipc'],
        // In a process group of its own, a node does not hear the Ctrl-C that is meant for the demo.
        detached: process.platform !== 'win32',
        // The nodes share one machine's cores.
        env: { ...process.env, MHE_THREADS: '1', MHE_PROXY: '' },
        execArgv: [],
      },
    )
    let failure = new MheError(
      'INTERNAL',
      `The process of ${id} has stopped. The machine may be short of memory.`,
    )
    let unsent = flags.filter((flag) => flag === '--job').length
    const submitted = new Promise<void>((resolve) => {
      if (!child.stderr) return
      createInterface(child.stderr).on('line', (line) => {
        const { event, msg, code = '' } = parseLine(line)
        if (event === 'submitted' && --unsent === 0) resolve()
        else if (event === 'fatal') failure = reviveError(code, msg)
        else if (event === 'data') onNote?.(msg)
        else if (event === 'text') say(`${id}: ${msg}`)
      })
    })
    const closed = once(child, 'close')
      .catch((error: unknown) => {
        failure = MheError.from(error)
      })
      .then(() => child.killed || this.#abort(failure))
    this.#actors.set(id, { child, closed, submitted })
  }

  /** Waits until the coordinator has this site's input to each of its jobs. */
  async submitted(id: string): Promise<void> {
    await abortable(this.#actors.get(id)?.submitted ?? Promise.resolve(), this.signal)
  }

  async kill(id: string): Promise<void> {
    const actor = this.#actors.get(id)
    actor?.child.kill('SIGKILL')
    await actor?.closed
  }

  run(type: string, args: Record<string, string | Uint8Array> = {}): ReturnType<CoordinatorClient['run']> {
    return this.operator.run(type, args, { signal: this.signal })
  }

  runJob({ job }: StagedJob, onProgress?: RunJobOptions['onProgress']): Promise<JobResult> {
    return runJob(this.operator, job, { signal: this.signal, onProgress })
  }
}

function parseLine(line: string): z.output<typeof logLine> {
  try {
    return logLine.parse(JSON.parse(line))
  } catch {
    return { event: 'text', msg: line }
  }
}
