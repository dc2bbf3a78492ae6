// What users program against. After a change that is meant, update with: npx vitest run test/snapshots -u
import { readFileSync } from 'node:fs'
import { join, resolve } from 'node:path'
import { Extractor, ExtractorConfig } from '@microsoft/api-extractor'
import { expect, test } from 'vitest'
import { temporaryDirectory } from './stores/helpers.js'

test.each([
  ['api', 'dist/src/index.d.ts'],
  ['api-testing', 'dist/src/testing/index.d.ts'],
])('the public names are those in %s.md', async (name, entry) => {
  const folder = temporaryDirectory()
  const quiet = { default: { logLevel: 'none' } }
  const compilerOptions = { module: 'nodenext', target: 'es2023', types: ['node'], skipLibCheck: true }
  const config = ExtractorConfig.prepare({
    configObjectFullPath: undefined,
    packageJsonFullPath: resolve('package.json'),
    configObject: {
      projectFolder: resolve('.'),
      mainEntryPointFilePath: resolve(entry),
      newlineKind: 'lf',
      compiler: { overrideTsconfig: { compilerOptions, files: [entry] } },
      apiReport: {
        enabled: true,
        reportFileName: 'report',
        reportFolder: folder,
        reportTempFolder: join(folder, 'temporary'),
        includeForgottenExports: name === 'api',
      },
      messages: { extractorMessageReporting: quiet, tsdocMessageReporting: quiet },
    },
  })
  Extractor.invoke(config, {
    localBuild: true,
    messageCallback: (message) => Object.assign(message, { handled: true }),
  })
  const declarations = readFileSync(join(folder, 'report.api.md'), 'utf8').replace(/^ *\/\/.*\n/gm, '')
  await expect(declarations.slice(declarations.indexOf('```'))).toMatchFileSnapshot(`snapshots/${name}.md`)
})
