// Debian's Firefox, over WebDriver BiDi.
import { once } from 'node:events'
import { existsSync } from 'node:fs'
import { createServer } from 'node:net'
import { delimiter, join } from 'node:path'
import puppeteer from 'puppeteer-core'

/** Whatever it wants from beyond loopback goes to a proxy of ours, which hangs up. It saves files in `downloads`. */
export async function launchFirefox(downloads) {
  const found = process.env.PATH.split(delimiter).map((folder) => join(folder, 'firefox-esr'))
  const executablePath = process.env.MHE_FIREFOX ?? found.find((path) => existsSync(path))
  if (!executablePath)
    throw new Error('Install the Debian package firefox-esr, or set MHE_FIREFOX to a browser.')
  const proxy = createServer((socket) => socket.destroy()).listen(0, '127.0.0.1')
  await once(proxy.unref(), 'listening')
  const { address, port } = proxy.address()
  const browser = await puppeteer.launch({
    browser: 'firefox',
    executablePath,
    acceptInsecureCerts: true,
    timeout: 120_000,
    extraPrefsFirefox: {
      'network.proxy.type': 1,
      'network.proxy.http': address,
      'network.proxy.http_port': port,
      'network.proxy.ssl': address,
      'network.proxy.ssl_port': port,
      'network.proxy.failover_direct': false,
      'network.proxy.allow_bypass': false,
      'network.dns.disabled': true,
      'network.trr.mode': 5,
      'network.captive-portal-service.enabled': false,
      'network.connectivity-service.enabled': false,
      'browser.download.folderList': 2,
      'browser.download.dir': downloads,
      'browser.download.alwaysOpenPanel': false,
    },
  })
  return browser.once('disconnected', () => proxy.close())
}
