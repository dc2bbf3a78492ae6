// The console's HTTP server, and its guards. A link's token works once, and buys a secret that one tab keeps.
// There are no cookies: a browser would send them to every port of this machine.
import { readFile } from 'node:fs/promises'
import { createServer, type IncomingMessage, type OutgoingHttpHeaders } from 'node:http'
import { createRequire } from 'node:module'
import type { AddressInfo } from 'node:net'
import { z } from 'zod'
import { scoped } from '../../../executor/common/waiting.js'
import { abortable } from '../../../protocols/base/abort.js'
import { MheError, type MheErrorCode, printable } from '../../../protocols/base/errors.js'
import { explainIssues } from '../../jobs/job.js'
import { listen, readBody } from '../http.js'
import type { Download } from './api.js'
import { Vault } from './vault.js'

export const MAX_BODY_BYTES = 1 << 20
const MAX_CONNECTIONS = 64
const REQUEST_MS = 10_000
const ANSWER_MS = 120_000
const LINK_MS = 15 * 60_000
const NEW_LINK_MS = 2000
const MAX_TABS = 16
const MAX_DOWNLOADS = 4
const DOWNLOAD_MS = 60_000

/** Any port, since `ssh -L` may forward another. A name that DNS could point here is refused. */
const LOOPBACK = /^(127\.0\.0\.1|localhost|\[::1\])(:\d{1,5})?$/
const CLOSED =
  "default-src 'none'; img-src data:; base-uri 'none'; form-action 'none'; frame-ancestors 'none'"
const HEADERS = {
  'content-security-policy': `${CLOSED}; script-src 'self'; style-src 'self'; connect-src 'self'; require-trusted-types-for 'script'`,
  'cache-control': 'no-store',
  'cross-origin-resource-policy': 'same-origin',
  'referrer-policy': 'same-origin',
  'x-content-type-options': 'nosniff',
  'x-frame-options': 'DENY',
}
/** A report runs no script, and has an origin of its own. A plan's has links that save its tables. */
const REPORT_POLICY = `${CLOSED}; style-src 'unsafe-inline'; sandbox allow-modals allow-downloads`
const STATUSES: Partial<Record<MheErrorCode, number>> = {
  WRONG_PASSWORD: 401,
  FORBIDDEN: 403,
  NOT_FOUND: 404,
  TOO_LARGE: 413,
  INTERNAL: 500,
  UNAVAILABLE: 503,
  TIMEOUT: 504,
}
const SHELL = `<!doctype html>
<html lang="en">
<meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<title>mhe console</title>
<link rel="icon" href="data:,">
<link rel="stylesheet" href="/console.css">
<script type="module" src="/console.js"></script>
<body><noscript>The console needs JavaScript.</noscript></body>
</html>
`

type Route = (request: unknown, signal: AbortSignal) => Promise<unknown>

interface Reply {
  readonly headers: OutgoingHttpHeaders
  readonly body: string | Uint8Array
}

export interface ConsoleOptions {
  /** 0 takes a free one. */
  readonly port: number
  /** Gets the first link, and each new one that a page asks for. Only the home's owner may see it. */
  onLink(url: string): void
}

/** A route that takes only what fits the schema. */
export const route =
  <Request, Answer>(
    schema: z.ZodType<Request>,
    answer: (request: Request, signal: AbortSignal) => Promise<Answer>,
  ): ((request: unknown, signal: AbortSignal) => Promise<Answer>) =>
  async (request, signal) => {
    const parsed = schema.safeParse(request)
    if (parsed.success) return answer(parsed.data, signal)
    throw new MheError('MALFORMED', `The request is not valid: ${explainIssues(parsed.error)}.`)
  }

const text = (type: string, body: string | Uint8Array): Reply => ({
  headers: { 'content-type': `${type}; charset=utf-8` },
  body,
})

const asset = async (name: string, type: string): Promise<[string, Reply]> => [
  `/${name}`,
  text(type, await readFile(createRequire(import.meta.url).resolve(`#dist/src/web/console/${name}`))),
]

const isDownload = (answer: unknown): answer is Download =>
  typeof answer === 'object' && answer !== null && 'body' in answer

function replyWith({ name, body, isInline }: Download): Reply {
  const plain = name.replace(/[^A-Za-z0-9.]+/g, '-').replace(/^[-.]+/, '')
  return {
    headers: {
      'content-type': isInline ? 'text/html; charset=utf-8' : 'application/octet-stream',
      'content-disposition': `${isInline ? 'inline' : 'attachment'}; filename="${plain}"`,
      'content-security-policy': REPORT_POLICY,
    },
    body,
  }
}

async function readJson(request: IncomingMessage): Promise<unknown> {
  const body = await readBody(request, MAX_BODY_BYTES)
  try {
    return JSON.parse(new TextDecoder().decode(body))
  } catch {
    throw new MheError('MALFORMED', 'The request is not JSON.')
  }
}

/** Serves the page and these routes on loopback, until `close`. */
export async function serveConsole(
  routes: Readonly<Record<string, Route>>,
  { port, onLink }: ConsoleOptions,
): Promise<{ address: AddressInfo; close(): void }> {
  const pages = new Map([
    ['/', text('text/html', SHELL)],
    await asset('console.js', 'text/javascript'),
    await asset('console.css', 'text/css'),
  ])
  const tokens = new Vault<true>(1, LINK_MS)
  const secrets = new Vault<true>(MAX_TABS, Number.POSITIVE_INFINITY)
  const downloads = new Vault<Download>(MAX_DOWNLOADS, DOWNLOAD_MS)
  let link = { token: '', timeMs: 0 }

  /** Anyone on this machine can ask, so a link that is still good stays so. */
  function printLink(): void {
    const isGood = tokens.get(link.token)
    if (isGood && Date.now() - link.timeMs < NEW_LINK_MS) return
    link = { token: isGood ? link.token : tokens.put(true), timeMs: Date.now() }
    onLink(`http://127.0.0.1:${address.port}/#token=${link.token}`)
  }

  const open = new Map<string, Route>([
    ['link', async () => printLink()],
    [
      'enter',
      route(z.object({ token: z.string() }), async ({ token }) => {
        if (tokens.take(token)) return secrets.put(true)
        throw new MheError('WRONG_PASSWORD', 'This link has been used, or has expired.')
      }),
    ],
  ])
  const guarded = new Map(Object.entries(routes))

  async function answer(request: IncomingMessage, signal: AbortSignal): Promise<Reply> {
    const { host = '', origin, authorization = '' } = request.headers
    if (!LOOPBACK.test(host))
      throw new MheError('FORBIDDEN', 'The console answers only at 127.0.0.1 or localhost.')
    if ((origin !== undefined || request.method !== 'GET') && origin !== `http://${host}`)
      throw new MheError('FORBIDDEN', 'The console answers only its own page.')
    const [path = '', ticket = ''] = (request.url ?? '').split('?file=')
    const unknown = new MheError('NOT_FOUND', 'The console has no such page.')
    if (request.method === 'GET') {
      // A report that is reloaded gets the page, which fetches it anew.
      const download = downloads.take(ticket)
      return download ? replyWith(download) : (pages.get(path) ?? Promise.reject(unknown))
    }
    const [, name = ''] = /^\/api\/(\w+)$/.exec(path) ?? []
    if (!open.has(name) && !secrets.get(authorization.replace(/^Bearer /, '')))
      throw new MheError('WRONG_PASSWORD', 'Open the link that "mhe console" has printed.')
    const handle = open.get(name) ?? guarded.get(name)
    if (!handle || request.method !== 'POST') throw unknown
    const result = await handle(await readJson(request), signal)
    return text(
      'application/json',
      JSON.stringify(isDownload(result) ? `/?file=${downloads.put(result)}` : (result ?? null)),
    )
  }

  const limits = { requestTimeout: REQUEST_MS, headersTimeout: REQUEST_MS, connectionsCheckingInterval: 1000 }
  const server = createServer(limits, (request, response) =>
    scoped([], ({ signal, abort, deadline }) => {
      deadline(ANSWER_MS, () => new MheError('TIMEOUT', 'That took too long. Try again.'))
      response.on('close', () => abort(new MheError('CANCELLED', 'The page has gone.')))
      return abortable(answer(request, signal), signal)
    }).then(
      ({ headers, body }) => response.writeHead(200, { ...HEADERS, ...headers }).end(body),
      (error: unknown) => {
        const { code, message } = MheError.from(error)
        const { headers, body } = text(
          'application/json',
          JSON.stringify({ code, message: printable(message) }),
        )
        response.writeHead(STATUSES[code] ?? 400, { ...HEADERS, ...headers, connection: 'close' }).end(body)
      },
    ),
  )
  server.maxConnections = MAX_CONNECTIONS
  server.timeout = ANSWER_MS + REQUEST_MS
  const { close } = await listen(server, `127.0.0.1:${port}`, '--port')
  const address = server.address() as AddressInfo
  printLink()
  return { address, close }
}
