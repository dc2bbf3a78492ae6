// The real command, in a scratch folder, with the probe in every process.
import { execFile, spawn } from 'node:child_process'
import { once } from 'node:events'
import { mkdtemp, readdir, readFile, rm, writeFile } from 'node:fs/promises'
import { setPriority, tmpdir } from 'node:os'
import { join } from 'node:path'
import { setTimeout } from 'node:timers/promises'
import { fileURLToPath } from 'node:url'
import { promisify } from 'node:util'
import { freeAddress } from './deployment.mjs'

export const MAIN = fileURLToPath(new URL('../dist/src/cli/main.js', import.meta.url))
const TIMEOUT_MS = 1_800_000
/** Nodes are idle if they take less processor time than this in half a second. */
const IDLE_MS = 150
const MAX_LOOKS = 120

/** `main` is the entry of the command. */
export async function withCommand(use, main = MAIN) {
  const cwd = await mkdtemp(join(tmpdir(), 'mhe-bench-'))
  const NODE_OPTIONS = `--import=${new URL('probe.mjs', import.meta.url)}`
  const env = { ...process.env, NODE_OPTIONS, MHE_PROBE_FOLDER: cwd, MHE_PASSWORD: 'made-up password' }
  const nodes = []
  const stopAll = () => Promise.all(nodes.splice(0).map(({ child, exited }) => child.kill() && exited))
  const startAsEqual = (...args) => {
    const child = spawn(process.execPath, [main, ...args], { cwd, env, stdio: 'ignore', timeout: TIMEOUT_MS })
    nodes.push({ child, exited: once(child, 'exit') })
    return child
  }
  const readProbes = async () => {
    const names = (await readdir(cwd)).filter((name) => name.endsWith('.probe'))
    return Promise.all(names.map(async (name) => JSON.parse(await readFile(join(cwd, name), 'utf8'))))
  }
  try {
    return await use({
      cwd,
      env,
      startAsEqual,
      read: (name) => readFile(join(cwd, name), 'utf8'),
      write: (name, text) => writeFile(join(cwd, name), text),
      run: async (...args) =>
        (
          await promisify(execFile)(process.execPath, [main, ...args], {
            cwd,
            env,
            timeout: TIMEOUT_MS,
            maxBuffer: 1 << 28,
          })
        ).stdout,
      start(...args) {
        const child = startAsEqual(...args)
        // Participants have machines of their own in a deployment, so here they yield to the coordinator.
        if (args[0] === 'participant') setPriority(child.pid, 19)
        return child
      },
      /** Of all processes so far, once they are idle. Sites go on after a job, and would slow the next. */
      async processorMs() {
        for (let last = Number.NEGATIVE_INFINITY, looks = 0; ; looks++) {
          await setTimeout(500)
          const total = (await readProbes()).reduce((sum, probe) => sum + probe.processorMs, 0)
          if (total - last < IDLE_MS || looks === MAX_LOOKS) return total
          last = total
        }
      },
      /** Stops the nodes, and gives the largest value that the probe saw in these commands. */
      async largest(field, ...commands) {
        await stopAll()
        const probes = await readProbes()
        return Math.max(
          ...probes.filter(({ command }) => commands.includes(command)).map((probe) => probe[field]),
        )
      },
    })
  } finally {
    await stopAll()
    await rm(cwd, { recursive: true, force: true })
  }
}

/** Made-up rows of a payroll, in pieces. The salary of row i is 30,000 + i mod 90,000, and 25 cents. */
export function* payroll(rows) {
  yield 'id,team,age,salary,bonus,rating\n'
  for (let start = 0; start < rows; start += 10_000) {
    const line = (i) =>
      `${i},team-${i % 7},${20 + (i % 45)},${30_000 + (i % 90_000)}.25,${(i % 2001) - 1000},${(i % 50) / 10}\n`
    yield Array.from({ length: Math.min(10_000, rows - start) }, (_, i) => line(start + i)).join('')
  }
}

/** Writes session.json for the coordinator `hub` and these sites, which have their homes. */
export async function createSession(run, sites, ...flags) {
  const where = ['--coordinator', 'hub/card.json', '--address', await freeAddress(), '--out', 'session.json']
  await run('session', 'create', ...where, ...flags, ...sites.map((id) => `${id}/card.json`))
}
