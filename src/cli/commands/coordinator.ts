// mhe coordinator.
import type { Executor } from '../../../executor/executor.js'
import { onAbort } from '../../../protocols/base/abort.js'
import { checkProcessor } from '../../../protocols/ring/kernel.js'
import { parseAddress } from '../../../transport/grpc/tls.js'
import { type CoordinatorNode, startCoordinator } from '../../nodes/coordinator.js'
import { isPostgresUrl } from '../../stores/postgres/link.js'
import { readTextFile } from '../../tables/files/disk.js'
import type { Listening } from '../../web/http.js'
import type { WebPortOptions } from '../../web/port.js'
import { loadAnalyses, loadProtocols } from '../common/modules.js'
import type { AnalysesFlags, NodeFlags } from '../flags/options.js'
import { Log } from '../io/log.js'
import { accessOf } from '../io/secrets.js'
import { asUsage, UsageError } from '../io/terminal.js'
import { keepEvidence } from './evidence.js'

const MAX_PEM_BYTES = 1 << 20

interface Flags extends NodeFlags, AnalysesFlags {
  readonly listen?: string
  readonly store?: string
  readonly metrics?: string
  readonly web?: string
  readonly webCert?: string
  readonly webKey?: string
  readonly retention?: number
  readonly retentionSize?: number
  readonly protocols?: string[]
}

export async function coordinator(flags: Flags, signal: AbortSignal): Promise<void> {
  const { listen, store } = flags
  for (const address of [listen, flags.metrics, flags.web])
    if (address !== undefined) asUsage(() => parseAddress(address))
  if (store !== undefined && !isPostgresUrl(store))
    throw new UsageError('--store takes a URL that starts with postgres://. Leave it out to use the home.')
  if (!flags.webCert !== !flags.webKey || (flags.webCert && !flags.web))
    throw new UsageError('--web-cert and --web-key go together, and with --web HOST:PORT.')
  const log = await Log.open()
  checkProcessor()
  const metrics = flags.metrics ? new (await import('../../web/metrics.js')).Metrics() : undefined
  const server = await metrics?.serve(flags.metrics ?? '')
  let node: CoordinatorNode | undefined
  const web = await openWeb(flags, () => node?.leadership?.jobs, log)
  node = await startCoordinator({
    ...accessOf(flags, signal),
    listen,
    store,
    retentionMs: flags.retention,
    retentionBytes: flags.retentionSize,
    protocols: await loadProtocols(flags.protocols),
    ...(await loadAnalyses(flags)),
    onExecutor(executor) {
      report(executor, log)
      keepEvidence(executor, flags.home, log)
      metrics?.follow(executor)
    },
    onRole(role, reason) {
      if (reason) log.warn({ event: role, code: reason.code }, `standing by: ${reason.message}`)
      else log.info({ event: role }, role === 'leader' ? 'leading the session' : 'standing by')
    },
    onWarning: (message) => log.warn({ event: 'notice' }, message),
  })
  if (metrics) metrics.node = node
  const { port, session } = node
  log.info(
    { event: 'ready', session: session.id, port, metricsPort: server?.port, webPort: web?.port },
    `${session.coordinator.id} listens on port ${port}${server ? `, with metrics on port ${server.port}` : ''}${web ? `, and takes invited inputs on port ${web.port}` : ''}`,
  )
  onAbort(signal, () => node?.close())
  await node.stopped.finally(() => [server?.close(), web?.close()])
  log.info({ event: 'stopped' }, 'stopped')
}

async function openWeb(
  { web, webCert, webKey }: Flags,
  coordinator: WebPortOptions['coordinator'],
  log: Log,
): Promise<Listening | undefined> {
  if (!web) return undefined
  const { openWebPort } = await import('../../web/port.js')
  const read = (path: string, what: string): Promise<string> =>
    readTextFile(path, { maxBytes: MAX_PEM_BYTES, what })
  return openWebPort({
    listen: web,
    coordinator,
    tls:
      webCert && webKey
        ? { cert: await read(webCert, 'certificate'), key: await read(webKey, 'private key') }
        : undefined,
    onInput: ({ job, contributor }) =>
      log.info({ event: 'input', job, contributor }, `${job}: took an input of ${contributor}`),
    onRefusal: ({ code, message }) =>
      log.about('web port', 'warn', { event: 'refused', code }, `refused an upload: ${message}`),
  })
}

function report(executor: Executor, log: Log): void {
  log.follow(executor)
  executor.on('presence', ({ id, online, reason }) => {
    if (online) log.about(id, 'info', { event: 'online', peer: id }, `${id} is online`)
    else if (!executor.node.closed.aborted)
      log.about(
        id,
        'info',
        { event: 'offline', peer: id, code: reason?.code },
        `${id} is offline: ${reason?.message}`,
      )
  })
  executor.on('settled', ({ signature: { type, hid }, attempts, durationMs, error }) => {
    const fields = { event: 'settled', hid, type, attempts, durationMs, code: error?.code }
    if (error) log.warn(fields, `${type} ended without a result: ${error.message}`)
    else log.info(fields, `${type} is done after ${durationMs} ms`)
  })
}
