// Real `mhe` processes on loopback, in a temporary directory.
import { spawn } from 'node:child_process'
import { once } from 'node:events'
import { mkdtempSync, readFileSync, rmSync, writeFileSync } from 'node:fs'
import { tmpdir } from 'node:os'
import { join } from 'node:path'
import { fileURLToPath } from 'node:url'
import { expect, onTestFinished, vi } from 'vitest'
import { freePort } from '../../src/cli/demo/free-port.js'
import { createHome } from '../../src/home/home.js'
import { connectToCoordinator, formatSession, Session, startParticipant } from '../../src/index.js'
import { misbehave } from '../../src/testing/index.js'
import { raw, workbench } from './seal.js'

export const MAIN = fileURLToPath(new URL('../../dist/src/cli/main.js', import.meta.url))

export const eventually = (check) => vi.waitFor(check, { timeout: 60_000, interval: 25 })

export const freeAddress = async () => `127.0.0.1:${await freePort()}`

/** One process. `done` gives its exit code and output. */
class Mhe {
  stdout = ''
  stderr = ''

  constructor(command, args, { input = '', ...options }) {
    this.child = spawn(command, args, options)
    for (const name of ['stdout', 'stderr'])
      this.child[name].setEncoding('utf8').on('data', (text) => (this[name] += text))
    this.child.stdin.on('error', () => {}).end(input)
    this.done = once(this.child, 'close').then(([code]) => ({
      code,
      stdout: this.stdout,
      stderr: this.stderr,
    }))
  }

  /** A node's log. A line that is not JSON fails the test. */
  get log() {
    return this.stderr
      .split('\n')
      .slice(0, -1)
      .map((line) => JSON.parse(line))
  }

  /** Waits for a line of the log that has these fields. */
  logged(fields) {
    const matches = (line) => Object.entries(fields).every(([name, value]) => line[name] === value)
    return eventually(
      () => this.log.find(matches) ?? expect.fail(`No ${JSON.stringify(fields)} in\n${this.stderr}`),
    )
  }

  said = (text) => eventually(() => expect(this.stderr).toMatch(text))

  stop(signal = 'SIGTERM') {
    this.child.kill(signal)
    return this.done
  }

  /** Its standard output, once it has succeeded. */
  async ok() {
    const { code, stdout, stderr } = await this.done
    expect(code, stderr).toBe(0)
    return stdout
  }

  json = async () => JSON.parse(await this.ok())

  async fails(message, exitCode = 1) {
    const { code, stdout, stderr } = await this.done
    expect(stderr).toMatch(message)
    expect({ code, stdout }).toEqual({ code: exitCode, stdout: '' })
  }
}

/** A member records a light round's inputs in its ledger before it gives a share. This runs first. */
function beforeAgreeing(executor, wait) {
  const open = executor.service.bind(executor)
  executor.service = (name) => {
    const service = open(name)
    const { record } = service
    service.record = async (claim, entry) => {
      if (entry.summary.startsWith('agreed to decrypt')) await wait()
      return record(claim, entry)
    }
    return service
  }
}

/** A directory, and all that runs in it. The coordinator is `hub`, and each home has its node's name. */
export class Deployment {
  directory = mkdtempSync(join(tmpdir(), 'mhe-test-'))
  words = {}
  #cards = {}
  #cleanups = []
  #decryptions = 0

  path = (name) => join(this.directory, name)
  read = (name) => new Uint8Array(readFileSync(this.path(name)))
  write = (name, content) => writeFileSync(this.path(name), content)

  /** A string of arguments is split at its spaces. `shell` is a line of sh that runs first. */
  mhe(args, { env, shell, main = MAIN, ...options } = {}) {
    const inherited = Object.entries(process.env).filter(([name]) => !/^MHE_|^NODE_/.test(name))
    const [command, ...rest] = [
      ...(shell ? ['sh', '-c', `${shell}; exec "$@"`, 'sh'] : []),
      process.execPath,
      main,
      ...(Array.isArray(args) ? args : args.split(' ')),
    ]
    const mhe = new Mhe(command, rest, {
      cwd: this.directory,
      env: { ...Object.fromEntries(inherited), MHE_THREADS: '1', ...env },
      ...options,
    })
    this.#cleanups.push(() => mhe.stop('SIGKILL'))
    return mhe
  }

  /** A command on a home, in the current session. */
  on(home, args, options) {
    return this.mhe(`${args} --home ${home} --session ${this.sessionFile}`, options)
  }

  async addHomes(ids) {
    for (const id of ids) {
      const { card, words } = await createHome(this.path(id), { id, password: undefined })
      this.#cards[id] = card
      this.words[id] = words
    }
  }

  /** What `mhe init` and `mhe session create` do, without their processes. */
  async create(ids, threshold, coordinators = 1) {
    await this.addHomes(['hub', ...ids])
    const addresses = await Promise.all(Array.from({ length: coordinators }, freeAddress))
    const members = ids.map((id) => this.#cards[id])
    const session = new Session({ coordinator: this.#cards.hub, members, threshold, addresses })
    this.write('session.json', formatSession(session))
    await this.use('session.json')
    return this
  }

  /** Makes this the current session, and dials its coordinator from now on. */
  async use(sessionFile) {
    const operator = await connectToCoordinator({
      home: this.path('hub'),
      session: this.path(sessionFile),
      connectTimeoutMs: 60_000,
    })
    this.#cleanups.push(() => operator.close())
    Object.assign(this, { sessionFile, operator, session: operator.session })
    this.seal ??= workbench(this.session.sealParameters)
  }

  /** A member in this process, whose shares a test can hold back. */
  async member(id, options) {
    const node = await startParticipant({
      home: this.path(id),
      session: this.session,
      approve: () => true,
      ...options,
    })
    this.#cleanups.push(node.close)
    const hold = (round) => {
      let [arrive, open] = []
      const reached = new Promise((resolve) => (arrive = resolve))
      const opened = new Promise((resolve) => (open = resolve))
      const wait = async (share) => {
        arrive()
        await opened
        return share
      }
      if (round === 'light') beforeAgreeing(node.executor, wait)
      else misbehave(node.executor, round, wait)
      return { reached, release: open }
    }
    return { ...node, hold }
  }

  run = (type, args = {}) => this.operator.run(type, args, { signal: new AbortController().signal })
  status = () => this.operator.status()

  /** Waits until exactly these members are online. */
  online(...ids) {
    return eventually(async () =>
      expect((await this.status()).members.filter(({ online }) => online).map(({ id }) => id)).toEqual(ids),
    )
  }

  encrypt = async (values) => raw(this.seal.encrypt((await this.run('CKG')).output, values))

  /** Another `noiseBits` each time makes it a new run, and not a stored result. */
  async decrypt(ciphertext, count) {
    const { output } = await this.run('DEC', { ciphertext, noiseBits: String(60 + this.#decryptions++) })
    return this.seal.decode(output, count)
  }

  async destroy() {
    await Promise.all(this.#cleanups.map((cleanup) => cleanup()))
    rmSync(this.directory, { recursive: true, force: true })
  }
}

/** A deployment that lasts until the test ends. */
export async function deploy(members, threshold) {
  const d = await new Deployment().create(members, threshold)
  onTestFinished(() => d.destroy())
  return d
}
