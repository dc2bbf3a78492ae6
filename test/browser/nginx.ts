// A real nginx on loopback, with the settings that the manual gives.
import { execFileSync, spawn } from 'node:child_process'
import { once } from 'node:events'
import { readFileSync, writeFileSync } from 'node:fs'
import { connect } from 'node:net'
import { join } from 'node:path'
import { expect } from 'vitest'
import { eventually } from '../support/processes.js'

const manual = readFileSync(new URL('../../docs/invitations.md', import.meta.url), 'utf8')
export const [, MANUAL_SETTINGS] = /```nginx\n(.*?)```/s.exec(manual)

/** Fails if the manual no longer has that text. */
export function changed(settings, text, replacement) {
  expect(settings).toMatch(text)
  return settings.replace(text, replacement)
}

export class Nginx {
  #child

  /** It keeps its files in `folder`, and listens on `address`. */
  constructor(folder, address) {
    Object.assign(this, { folder, address, certificate: join(folder, 'cert.pem') })
    const request =
      'req -x509 -newkey rsa:2048 -nodes -keyout key.pem -out cert.pem -subj /CN=survey -addext subjectAltName=IP:127.0.0.1'
    execFileSync('openssl', request.split(' '), { cwd: folder, stdio: 'ignore' })
  }

  /** Only the two addresses and the certificate's files are put in. */
  async start(upstream, settings = MANUAL_SETTINGS) {
    await this.stop()
    const { folder, address } = this
    const own = [
      ['listen 443 ', `listen ${address} `],
      ['127.0.0.1:7480', upstream],
      [/\/etc\/ssl\/\S+\.pem/, this.certificate],
      [/\/etc\/ssl\/\S+\.key/, join(folder, 'key.pem')],
    ].reduce((text, change) => changed(text, ...change), settings)
    const temporary = ['client_body', 'proxy', 'fastcgi', 'uwsgi', 'scgi'].map(
      (name) => `${name}_temp_path ${folder};`,
    )
    const path = join(folder, 'nginx.conf')
    const main = `daemon off; master_process off; pid ${folder}/nginx.pid; events {}`
    writeFileSync(path, `${main} http { access_log off; ${temporary.join(' ')}\n${own}}`)
    const env = { PATH: `${process.env.PATH}:/usr/sbin` }
    const child = spawn('nginx', ['-c', path, '-e', 'stderr'], { env, stdio: ['ignore', 'ignore', 'pipe'] })
    let log = ''
    child.stderr.on('data', (text) => (log += text))
    await once(child, 'spawn')
    this.#child = child
    const [host, port] = address.split(':')
    await eventually(async () => {
      const socket = connect({ host, port })
      await once(socket, 'connect').catch(() => expect.fail(`nginx has not started: ${log}`))
      socket.destroy()
    })
  }

  async stop() {
    if (this.#child?.kill('SIGKILL')) await once(this.#child, 'exit')
    this.#child = undefined
  }
}
