// Chromium, for the tests and benchmarks of pages.
import { existsSync } from 'node:fs'
import { delimiter, join } from 'node:path'
import { chromium } from 'playwright-core'

export function launchChromium() {
  const found = process.env.PATH.split(delimiter).map((folder) => join(folder, 'chromium'))
  const executablePath = process.env.MHE_CHROMIUM ?? found.find((path) => existsSync(path))
  if (!executablePath)
    throw new Error('Install the Debian package chromium, or set MHE_CHROMIUM to a browser.')
  return chromium.launch({ executablePath, args: ['--disable-gpu', '--disable-quic'] })
}
