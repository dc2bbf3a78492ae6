// A throw-away PostgreSQL cluster on a free loopback port.
import { execFile, execFileSync } from 'node:child_process'
import {
  appendFileSync,
  chownSync,
  existsSync,
  mkdtempSync,
  readdirSync,
  rmSync,
  writeFileSync,
} from 'node:fs'
import { tmpdir } from 'node:os'
import { join } from 'node:path'
import { promisify } from 'node:util'
import pg from 'pg'
import { freePort } from '../../src/cli/demo/free-port.js'
import { makeCertificates } from '../support/network.js'

const ROOT = '/usr/lib/postgresql'
export const PASSWORD = 'made-up/p@ssword'

function program(name) {
  const versions = existsSync(ROOT) ? readdirSync(ROOT).sort((a, b) => b - a) : []
  const path = versions.map((version) => join(ROOT, version, 'bin', name)).find(existsSync)
  if (!path) throw new Error(`There is no ${ROOT}/*/bin/${name}. Install the package postgresql.`)
  return path
}

/** PostgreSQL refuses to run as root. */
function owner() {
  const id = (flag) => Number(execFileSync('id', [flag, 'postgres']))
  return process.getuid() === 0 ? { uid: id('-u'), gid: id('-g') } : {}
}

/**
 * Starts a cluster, or a replica of `primary`. Call `destroy` when done. With `tls` it has a certificate from
 * a private authority, and the database `secure` takes nothing else.
 */
export async function startPostgres({ tls = false, primary = undefined } = {}) {
  const user = owner()
  const directory = mkdtempSync(join(tmpdir(), 'mhe-postgres-'))
  const [data, passwordFile] = [join(directory, 'data'), join(directory, 'password')]
  if (user.uid) chownSync(directory, user.uid, user.gid)
  writeFileSync(passwordFile, PASSWORD)
  if (user.uid) chownSync(passwordFile, user.uid, user.gid)
  const run = (name, ...args) =>
    promisify(execFile)(program(name), ['-D', data, ...args], {
      ...user,
      cwd: directory,
      env: { PGPASSWORD: PASSWORD },
    })
  if (primary)
    await run('pg_basebackup', '-d', `host=127.0.0.1 port=${primary.port} user=mhe`, '-R', '-N', '-c', 'fast')
  else
    await run(
      'initdb',
      '-U',
      'mhe',
      '-A',
      'scram-sha-256',
      '--pwfile',
      passwordFile,
      '-E',
      'UTF8',
      '--no-locale',
      '--no-sync',
    )

  const port = await freePort()
  // The last three are defaults under which a careless client loses writes or fails.
  appendFileSync(
    join(data, 'postgresql.conf'),
    `port = ${port}
    listen_addresses = '127.0.0.1'
    unix_socket_directories = '${directory}'
    synchronous_commit = off
    wal_writer_delay = 10s
    default_transaction_isolation = serializable\n`,
  )
  const certificates = tls ? makeCertificates(directory) : undefined
  if (certificates) {
    const { key, cert } = certificates
    if (user.uid) for (const file of [key, cert]) chownSync(file, user.uid, user.gid)
    appendFileSync(
      join(data, 'postgresql.conf'),
      `ssl = on\nssl_key_file = '${key}'\nssl_cert_file = '${cert}'\n`,
    )
    const rules = [
      'hostnossl secure all all reject',
      'host all all all scram-sha-256',
      'local all all scram-sha-256',
    ]
    writeFileSync(join(data, 'pg_hba.conf'), `${rules.join('\n')}\n`)
  }
  const urlOf = (database) => `postgres://mhe:${encodeURIComponent(PASSWORD)}@127.0.0.1:${port}/${database}`
  let databases = 0

  const server = {
    port,
    directory,
    certificates,
    urlOf,
    promote: () => run('pg_ctl', '-w', 'promote'),
    start: () => run('pg_ctl', '-w', '-l', join(directory, 'log'), 'start'),
    /** `immediate` is a crash: the next start replays the log. */
    stop: (mode = 'fast') => run('pg_ctl', '-w', '-m', mode, 'stop'),
    async restart(mode = 'fast') {
      await server.stop(mode)
      await server.start()
    },
    /** The URL of a new, empty database. */
    async createDatabase() {
      const name = `test${++databases}`
      await query(urlOf('postgres'), `CREATE DATABASE ${name}`)
      return urlOf(name)
    },
    async destroy() {
      if (existsSync(join(data, 'postmaster.pid'))) await server.stop('immediate')
      rmSync(directory, { recursive: true, force: true })
    },
  }
  await server.start()
  return server
}

/** The rows of one statement, over a connection of its own. */
export async function query(url, sql) {
  const client = new pg.Client(url)
  await client.connect()
  try {
    return (await client.query(sql)).rows
  } finally {
    await client.end()
  }
}
