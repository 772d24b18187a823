// Holds api/client.api.md against the declarations in dist. With --update it rewrites the report instead, and
// with two directories it writes the report of the client that is built in the first into the second.
import { mkdtempSync, rmSync } from "node:fs";
import { tmpdir } from "node:os";
import { join, resolve } from "node:path";
import { fileURLToPath } from "node:url";
import { Extractor, ExtractorConfig, ExtractorLogLevel } from "@microsoft/api-extractor";

const here = fileURLToPath(new URL(".", import.meta.url));
const args = process.argv.slice(2);
const [client = join(here, ".."), reportFolder = here] = args
  .filter((arg) => arg !== "--update")
  .map((arg) => resolve(arg));
const entry = join(client, "dist/index.d.ts");
const reportTempFolder = mkdtempSync(join(tmpdir(), "roomlog-api-"));

const config = ExtractorConfig.prepare({
  configObjectFullPath: undefined,
  packageJsonFullPath: join(client, "package.json"),
  configObject: {
    projectFolder: client,
    mainEntryPointFilePath: entry,
    newlineKind: "lf",
    compiler: {
      overrideTsconfig: {
        compilerOptions: { target: "es2022", module: "nodenext", lib: ["es2022", "dom"], types: [], strict: true },
        files: [entry],
      },
    },
    // A base class that is not exported still gives its members to those that are.
    apiReport: {
      enabled: true,
      reportFileName: "client",
      reportFolder,
      reportTempFolder,
      includeForgottenExports: true,
    },
    messages: {
      compilerMessageReporting: { default: { logLevel: ExtractorLogLevel.Error } },
      extractorMessageReporting: { default: { logLevel: ExtractorLogLevel.None } },
    },
  },
});
const result = Extractor.invoke(config, {
  localBuild: args.length > 0,
  messageCallback: (message) => {
    message.handled = message.logLevel !== ExtractorLogLevel.Error;
  },
});
rmSync(reportTempFolder, { recursive: true });
if (!result.succeeded) {
  if (result.apiReportChanged) {
    console.error(
      "The client's API is not that of api/client.api.md. Run `npm run api -- --update`, and read what changed.",
    );
  }
  process.exitCode = 1;
}
