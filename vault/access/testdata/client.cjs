// Drives a server with the TypeScript SDK. The first line of input says how to
// connect; each later one is {method, params}, and gets one line back.
const readline = require("node:readline");
const { Client } = require("@modelcontextprotocol/sdk/client/index.js");
const { StdioClientTransport } = require("@modelcontextprotocol/sdk/client/stdio.js");
const { StreamableHTTPClientTransport } = require("@modelcontextprotocol/sdk/client/streamableHttp.js");

function transport(entry) {
  if (!entry.url) return new StdioClientTransport(entry);
  return new StreamableHTTPClientTransport(new URL(entry.url), { requestInit: { headers: entry.headers } });
}

(async () => {
  const client = new Client({ name: "coffer-test", version: "1" });
  let connected = false;
  for await (const line of readline.createInterface({ input: process.stdin })) {
    const request = JSON.parse(line);
    try {
      const result = connected ? await client[request.method](request.params) : await client.connect(transport(request));
      connected = true;
      console.log(JSON.stringify({ result: result ?? {} }));
    } catch (error) {
      console.log(JSON.stringify({ error: `${error.code} ${error.message}` }));
    }
  }
  await client.close();
})();
