// Installs and builds whatever is missing or out of date. It prints to stderr only.
import { execFileSync, execSync } from 'node:child_process'
import { chmodSync, existsSync, readdirSync, rmSync, statSync, writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { fileURLToPath } from 'node:url'

process.chdir(fileURLToPath(new URL('..', import.meta.url)))
const quiet = { stdio: ['ignore', 2, 2] }
const node = (...args) => execFileSync(process.execPath, args, quiet)

const filesIn = (folder) =>
  readdirSync(folder, { recursive: true })
    .map((name) => join(folder, name))
    .filter((path) => statSync(path).isFile())

function isStale(target, sources) {
  if (!existsSync(target)) return true
  const built = statSync(target).mtimeMs
  return sources.some((path) => statSync(path).mtimeMs > built)
}

if (!existsSync('node_modules/typescript')) execSync('npm ci --include=dev --ignore-scripts', quiet)

const kernelSources = [...filesIn('protocols/ring/assembly'), 'scripts/build-kernel.mjs']
if (isStale('protocols/ring/kernel-bytes.ts', kernelSources)) node('scripts/build-kernel.mjs')

const sources = ['protocols', 'executor', 'transport', 'src'].flatMap(filesIn)
if (
  isStale('dist/.built', [
    ...sources,
    'tsconfig.json',
    'tsconfig.web.json',
    'package-lock.json',
    ...filesIn('scripts'),
  ])
) {
  // A command that ends just now writes its compiled code there.
  rmSync('dist', { recursive: true, force: true, maxRetries: 3 })
  node('node_modules/typescript/bin/tsc')
  node('scripts/build-command.mjs')
  node('scripts/build-inlined.mjs')
  node('scripts/build-web.mjs')
  chmodSync('dist/src/cli/main.js', 0o755)
  writeFileSync('dist/.built', '')
}
