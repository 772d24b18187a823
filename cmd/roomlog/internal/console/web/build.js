// Builds the files that the server embeds, in the directory given or else in ../assets.
import { cp, readFile, rm, writeFile } from "node:fs/promises";
import { build } from "esbuild";

const outdir = process.argv[2] ?? "../assets";
await rm(outdir, { recursive: true, force: true });
await cp("public", outdir, { recursive: true });
const notice =
  "/*! Built from cmd/roomlog/internal/console/web by `make console`. Includes uPlot: see licenses.txt. */";
await build({
  entryPoints: [
    { in: "src/main.ts", out: "app" },
    { in: "styles/index.css", out: "app" },
  ],
  outdir,
  bundle: true,
  minify: true,
  format: "esm",
  target: "es2022",
  banner: { js: notice, css: notice },
});
const license = await readFile("node_modules/uplot/LICENSE", "utf8");
await writeFile(`${outdir}/licenses.txt`, `The console includes uPlot, under this licence.\n\n${license}`);
