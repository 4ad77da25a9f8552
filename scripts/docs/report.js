// api-extractor's report of each entry point: the public API, in a form that diffs well.
const path = require('node:path');
const { Extractor, ExtractorConfig } = require('@microsoft/api-extractor');

const ROOT = path.join(__dirname, '..', '..');
const IGNORE = { logLevel: 'none', addToApiReportFile: false };

function configFor(name, declarations, folder) {
  return ExtractorConfig.prepare({
    packageJsonFullPath: path.join(ROOT, 'package.json'),
    configObject: {
      projectFolder: ROOT,
      mainEntryPointFilePath: declarations,
      compiler: { tsconfigFilePath: path.join(ROOT, 'tsconfig.json'), skipLibCheck: true },
      newlineKind: 'lf',
      apiReport: {
        enabled: true,
        reportFileName: name,
        reportFolder: folder,
        reportTempFolder: path.join(ROOT, 'out', 'api-extractor'),
      },
      messages: {
        compilerMessageReporting: { default: { logLevel: 'error' } },
        // It sees one entry point at a time. The reference checks names and comments across them.
        extractorMessageReporting: { default: IGNORE },
        tsdocMessageReporting: { default: IGNORE },
      },
    },
  });
}

/** Writes `folder/NAME.api.md` for each of `entryPoints`, a map from name to declaration file. */
function writeReports(entryPoints, folder) {
  for (const [name, declarations] of entryPoints) {
    const { succeeded } = Extractor.invoke(configFor(name, declarations, folder), {
      localBuild: true,
      messageCallback: (message) => (message.handled = message.logLevel !== 'error'),
    });
    if (!succeeded) throw new Error(`api-extractor failed on ${declarations}`);
  }
}

module.exports = { writeReports };
