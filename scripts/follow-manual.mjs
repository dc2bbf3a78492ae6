// Types the manual's shell steps as a reader would, on made-up data and on loopback. The argument is a folder with `mhe` in it.
// A block that starts with "# NAME.yaml" is saved under that name. A node runs on, until another starts on its home.
// A command that is followed by approvals runs beside them.
import assert from 'node:assert/strict'
import { spawn } from 'node:child_process'
import { once } from 'node:events'
import { mkdtempSync, readFileSync, rmSync, writeFileSync } from 'node:fs'
import { tmpdir } from 'node:os'
import { delimiter, join, resolve } from 'node:path'
import { setTimeout as sleep } from 'node:timers/promises'
import { freePort } from '../dist/src/cli/demo/free-port.js'

const ORGANISATIONS = 3
const cwd = mkdtempSync(join(tmpdir(), 'mhe-manual-'))
const env = {
  ...process.env,
  PATH: resolve(process.argv[2]) + delimiter + process.env.PATH,
  MHE_PASSWORD: 'made-up password',
}
const web = `127.0.0.1:${await freePort()}`
const places = {
  'mhe.example.org:7400': `127.0.0.1:${await freePort()}`,
  'https://survey.example.org': `http://${web}`,
  '127.0.0.1:7480': web,
}
const nodes = new Map()
/** By home, whether a job waits there for approval. */
const waiting = new Map()
const write = (name, text) => writeFileSync(join(cwd, name), text)

async function stop(home) {
  const node = nodes.get(home)
  if (node?.kill()) await once(node, 'close')
}

async function takeWaitingJob(home) {
  for (const deadline = Date.now() + 120_000; !waiting.get(home); await sleep(100))
    assert.ok(Date.now() < deadline, `No job has come to wait at ${home}.`)
  waiting.delete(home)
}

async function type(line) {
  const command = Object.entries(places).reduce((text, [from, to]) => text.replaceAll(from, to), line)
  const [, home] = /^mhe (?:coordinator|participant) --home (\w+)/.exec(command) ?? []
  // All nodes leave a session before any joins the next.
  for (const each of home && /^mhe coordinator.*next\.json/.test(command) ? [...nodes.keys()] : [home])
    await stop(each)
  const [, approver] = /^mhe approve --home (\w+)/.exec(command) ?? []
  if (approver) await takeWaitingJob(approver)
  console.error(`$ ${line}`)
  const child = spawn('bash', ['-c', command.replace(/(^|\s)(?=(mhe|curl) )/, '$1exec ')], {
    cwd,
    env,
    timeout: 900_000,
  })
  child.stdin.on('error', () => {}).end('yes\n')
  let output = ''
  const ready = new Promise((resolve) => {
    for (const stream of [child.stdout, child.stderr])
      stream.on('data', (text) => {
        output += text
        if (home && text.includes('"event":"waiting"')) waiting.set(home, true)
        if (home && output.includes('"event":"ready"')) resolve([0])
      })
  })
  if (home) nodes.set(home, child)
  const [code] = await Promise.race([ready, once(child, 'close')])
  assert.equal(code, 0, output)
  return output
}

/** What each command of a page printed, but for the approvals. `before` sees a command first. */
async function follow(page, before = () => {}) {
  const printed = []
  const text = readFileSync(new URL(`../docs/${page}`, import.meta.url), 'utf8')
  for (const [, kind, block] of text.matchAll(/^```(sh|yaml)\n(.*?)^```/gms)) {
    if (kind === 'yaml') write(/^# (\S+)/.exec(block)[1], block)
    else {
      const lines = block.replaceAll('\\\n', '').trim().split('\n')
      const approvals = lines.filter((line) => line.startsWith('mhe approve'))
      for (const line of lines.filter((line) => !approvals.includes(line))) {
        before(line)
        if (line.startsWith('npm install')) continue
        const [output] = await Promise.all([line, ...approvals].map(type))
        printed.push(output)
      }
    }
  }
  return printed
}

try {
  const patient = (_, i) => [
    30 + ((7 * i) % 41),
    ['never', 'former', 'current'][i % 3],
    Number((13 * i) % 37 < 10 + 4 * (i % 3)),
  ]
  write('patients.csv', ['age,smoker,relapse', ...Array.from({ length: 60 }, patient)].join('\n'))
  const study = await follow('getting-started.md')
  assert.match(study.at(-2), /budget at north, south and west is ε = 4.*never +-?\d+ \(/s)
  assert.match(study.at(-1), /Logistic regression of relapse: 180 rows.*smoker=current/s)
  assert.ok(
    ORGANISATIONS + study.length - 1 <= 12,
    'A first answer takes 12 commands at most, with the installs.',
  )

  env.MHE_WORDS = /(?:[a-z]+ ){23}[a-z]+/.exec(study[0])[0]
  write('employers.txt', 'Acme\nBolt\nCrane\n')
  write('pay.csv', 'salary\n52000\n61000.50\n48000\n70000\n45000\n83000\n')
  let contributors = 0
  const survey = await follow('invitations.md', (line) => {
    if (line.startsWith('mhe contribute'))
      env.MHE_CODE = readFileSync(join(cwd, 'invitation/codes.csv'), 'utf8').match(/[0-9a-f-]{39}/g)[
        contributors++
      ]
  })
  assert.match(survey.at(-1), /salary +18 +1077001.5/)

  await follow('deployment.md')
  console.log("The manual's shell steps work.")
} finally {
  await Promise.all([...nodes.keys()].map(stop))
  rmSync(cwd, { recursive: true, force: true })
}
