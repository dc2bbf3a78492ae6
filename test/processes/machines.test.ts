// Commands on machines that lack something, and under the programs that run nodes.
import { execFile, spawn } from 'node:child_process'
import { once } from 'node:events'
import { existsSync, mkdirSync, readdirSync, readFileSync, rmSync, statSync } from 'node:fs'
import { promisify } from 'node:util'
import { expect, onTestFinished, test } from 'vitest'
import { createHome } from '../../src/home/home.js'
import { toSealVersion } from '../../src/index.js'
import { Deployment, eventually, MAIN } from '../support/processes.js'

async function deploy() {
  const d = await new Deployment().create(['a', 'b'], 2)
  onTestFinished(() => d.destroy())
  return d
}

/** Options under which a process runs this code first. */
function preload(d, code) {
  d.write('preload.cjs', code)
  return { env: { NODE_OPTIONS: `--require ${d.path('preload.cjs')}` } }
}

const node = (d, ...args) => promisify(execFile)(process.execPath, args, { cwd: d.directory })

test('audit changes nothing in the home, whether the member runs or not, and still reports damage', async () => {
  const d = await deploy()
  d.on('hub', 'coordinator')
  const [a] = await Promise.all([d.member('a'), d.member('b')])
  await d.run('SKG')
  await d.run('CKG')
  mkdirSync(d.path('tmp'))
  const audit = () => d.mhe('audit --home a --json', { env: { TMPDIR: d.path('tmp') } })
  const running = await audit().json()
  await a.close()
  // The next start moves the log into a table.
  await (await d.member('a')).close()
  const files = () =>
    ['.', ...readdirSync(d.path('a'), { recursive: true })].map((name) => {
      const { ino, uid, mode, size, mtimeMs, ctimeMs } = statSync(d.path(`a/${name}`))
      return { name, ino, uid, mode, size, mtimeMs, ctimeMs }
    })
  const before = files()
  expect(running.entries.length).toBeGreaterThan(0)
  expect(await audit().json()).toEqual(running)
  expect(files()).toEqual(before)

  rmSync(d.path('a/store/CURRENT'))
  await audit().fails(/a\/store is damaged.*\(DAMAGED\)/)
  expect(readdirSync(d.path('tmp'))).toEqual([])
})

test('with --ignore-hangup a node outlives SIGHUP, and without it stops', async () => {
  const d = await deploy()
  const nodes = [d.on('hub', 'coordinator --ignore-hangup'), d.on('a', 'participant --ignore-hangup')]
  const plain = d.on('b', 'participant')
  await d.online('a', 'b')
  for (const { child } of nodes) child.kill('SIGHUP')
  expect((await plain.stop('SIGHUP')).code).toBe(0)
  await d.member('b')
  expect((await d.run('CKG')).participants).toEqual(['a', 'b'])
  for (const each of nodes) expect((await each.stop()).code).toBe(0)
})

test('a node whose terminal has closed goes on, and later stops with 0', async () => {
  const d = await deploy()
  const command = `"${process.execPath}" "${MAIN}" coordinator --home hub --session session.json --ignore-hangup`
  const line = `trap '' HUP; ${command} & echo $! >pid; wait $!; echo $? >code`
  const terminal = spawn('script', ['-qc', line, '/dev/null'], {
    cwd: d.directory,
    env: { ...process.env, SHELL: '/bin/sh' },
  })
  const numberIn = (name) =>
    eventually(() => Number(/^\d+(?=\n)/.exec(readFileSync(d.path(name), 'utf8'))[0]))
  const pid = await numberIn('pid')
  onTestFinished(() => void (existsSync(d.path('code')) || process.kill(pid, 'SIGKILL')))
  await d.online()
  terminal.kill('SIGKILL')
  await once(terminal, 'exit')
  await Promise.all([d.member('a'), d.member('b')])
  await d.run('CKG')
  process.kill(pid, 'SIGTERM')
  expect(await numberIn('code')).toBe(0)
})

test("the guide's systemd unit does not restart after a wrong password, and scripts still see 1", async () => {
  const d = await deploy()
  const guide = readFileSync(new URL('../../docs/deployment.md', import.meta.url), 'utf8')
  const setting = (name) => new RegExp(`^${name}=(.*)$`, 'm').exec(guide)[1].split(' ')
  await createHome(d.path('locked'), { id: 'a', password: 'made-up', words: d.words.a })
  const command = setting('ExecStart').slice(2)
  const options = { input: 'wrong\n', env: { MHE_HOME: 'locked', MHE_SESSION: 'session.json' } }
  const { code, stderr } = await d.mhe(command, options).done
  expect(stderr).toMatch(/WRONG_PASSWORD/)
  expect(setting('RestartPreventExitStatus')).toContain(String(code))
  await d.mhe('participant', options).fails(/WRONG_PASSWORD/, 1)

  await d.member('b')
  await d.on('b', 'participant --service').fails(/IN_USE/, 1)
  expect(setting('RestartPreventExitStatus')).not.toContain('1')
})

test('a file system without hard links serves, and nothing is replaced there', async () => {
  const d = await deploy()
  const options = preload(
    d,
    `require('fs').promises.link = async () => { throw Object.assign(new Error('EPERM'), { code: 'EPERM' }) }
    require('module').syncBuiltinESMExports()`,
  )
  await d.mhe('init --home c --id c --no-password', options).ok()
  expect(readdirSync(d.path('c'))).toEqual(['card.json', 'secret', 'store'])
  expect(statSync(d.path('c/secret')).mode & 0o777).toBe(0o600)
  const create = `session create --coordinator hub/card.json --address ${d.session.addresses[0]} --threshold 2 --out new.json a/card.json c/card.json`
  await d.mhe(create, options).ok()
  const written = d.read('new.json')
  await d.mhe(create, options).fails(/ALREADY_EXISTS/)
  expect(d.read('new.json')).toEqual(written)

  await d.use('new.json')
  d.on('hub', 'coordinator', options)
  await d.member('a')
  const first = d.on('c', 'participant', options)
  await d.run('CKG')
  await first.stop()
  await d.on('c', 'participant', options).logged({ event: 'online' })
  expect((await d.mhe('audit --home c --json', options).json()).entries.length).toBeGreaterThan(0)
})

test.runIf(process.arch === 'x64')('a processor without SIMD is named at the start of a node', async () => {
  const d = await deploy()
  for (const [role, home] of [
    ['participant', 'a'],
    ['coordinator', 'hub'],
  ]) {
    await expect(
      node(d, '--no-enable-sse4-1', MAIN, role, '--home', home, '--session', 'session.json'),
    ).rejects.toMatchObject({
      code: 1,
      stderr: expect.stringContaining('processor lacks the SIMD instructions'),
    })
  }
})

test("without classic-level's binary the library works, and a node says what it lacks", async () => {
  const d = await deploy()
  const options = preload(d, `process.dlopen = () => { throw new Error('No native build was found') }`)
  d.write(
    'library.mjs',
    `import { LocalCluster } from '${new URL('../../dist/src/index.js', import.meta.url)}'
    const cluster = await LocalCluster.start({ parties: 2, threshold: 2 })
    console.log((await cluster.coordinator.runSignature('CKG')).output.length)
    await cluster.close()`,
  )
  expect(Number((await node(d, '--require', './preload.cjs', 'library.mjs')).stdout)).toBeGreaterThan(600_000)
  await d.on('a', 'participant', options).fails(/needs the package classic-level.*C\+\+ compiler/)
})

test('run and session show write for another release of SEAL', async () => {
  const d = await deploy()
  d.on('hub', 'coordinator')
  await Promise.all([d.member('a'), d.member('b')])
  const { parameters, sealParameters } = d.session
  await d.on('hub', 'run CKG --out key.bin --seal-version 4.3.3').ok()
  await d.mhe('session show session.json --seal-parameters parms.bin --seal-version 4.0').ok()
  const key = toSealVersion((await d.run('CKG')).output, '4.3', parameters)
  expect([Buffer.compare(d.read('key.bin'), key), key[4]]).toEqual([0, 3])
  expect(d.read('parms.bin')).toEqual(toSealVersion(sealParameters, '4.0', parameters))
  await d.on('hub', 'run SKG --seal-version 4.0').ok()
  await d.on('hub', 'run CKG --out no.bin --seal-version 3.7').fails(/from "4.0" to "4.4"/, 2)
  expect(existsSync(d.path('no.bin'))).toBe(false)
})
