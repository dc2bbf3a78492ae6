// Loaded into each `mhe` process through NODE_OPTIONS. It keeps its peak memory, its processor time and its longest
// event-loop stall in a file, since the process may be killed. SIGUSR2 forgets the stalls so far.
import { renameSync, writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { monitorEventLoopDelay } from 'node:perf_hooks'
import { isMainThread } from 'node:worker_threads'

if (isMainThread) {
  const file = join(process.env.MHE_PROBE_FOLDER, String(process.pid))
  const delays = monitorEventLoopDelay({ resolution: 2 })
  const save = () => {
    const peakBytes = process.resourceUsage().maxRSS * 1024
    const { user, system } = process.cpuUsage()
    writeFileSync(
      `${file}.new`,
      JSON.stringify({
        command: process.argv[2],
        peakBytes,
        processorMs: (user + system) / 1000,
        stallMs: delays.max / 1e6,
      }),
    )
    renameSync(`${file}.new`, `${file}.probe`)
  }
  delays.enable()
  setInterval(save, 250).unref()
  process.on('exit', save).on('SIGUSR2', () => delays.reset())
}
