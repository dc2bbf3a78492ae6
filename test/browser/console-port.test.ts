// A tab of the console outlasts its server, and another program takes the port.
import { once } from 'node:events'
import { createServer } from 'node:http'
import { expect, onTestFinished, test } from 'vitest'
import { serveConsole } from '../../src/web/console/server.js'
import { launchChromium, openPage } from './support.js'

test('the tab loads no page from that program, which could leave a service worker to catch the next link', async () => {
  const routes = {
    hello: async () => ({ role: 'member', node: 'north', session: 'a' }),
    waiting: async () => [],
  }
  const links = []
  const { address, close } = await serveConsole(routes, { port: 0, onLink: (url) => links.push(url) })
  onTestFinished(close)
  const browser = await launchChromium()
  onTestFinished(() => browser.close())
  const { page } = await openPage(browser)
  await page.goto(links[0])
  await page.getByText('No job waits.').waitFor()

  close()
  const methods = new Set()
  const other = createServer(({ method }, response) => {
    methods.add(method)
    if (method === 'POST') response.writeHead(401).end('{}')
    else response.writeHead(200, { 'content-type': 'text/html' }).end('<h2>Another page</h2>')
  })
  await once(other.listen(address.port, '127.0.0.1'), 'listening')
  onTestFinished(() => other.close())
  await page.getByText(/This tab needs a new link|Another page/).waitFor()
  expect([...methods]).toEqual(['POST'])
})
