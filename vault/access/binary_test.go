//go:build unix

package access

import (
	"bufio"
	"bytes"
	"encoding/json"
	"fmt"
	"io"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"syscall"
	"testing"

	"coffer/internal/rig"
)

// operator runs the built binary on a vault of their own.
type operator struct {
	testing.TB
	env   []string
	agent *rig.SSHAgent
}

func newOperator(t testing.TB) *operator {
	o := &operator{TB: t, agent: rig.Agent(t)}
	o.agent.AddKey("ed25519")
	o.env = append(rig.Home(t), "SSH_AUTH_SOCK="+o.agent.Socket, "COFFER_VAULT="+filepath.Join(t.TempDir(), "work.coffer"))
	o.run("", "init", "--ssh")
	return o
}

func (o *operator) command(args ...string) *exec.Cmd {
	cmd := exec.Command(rig.Binary(o), args...)
	cmd.Env = o.env
	return cmd
}

func (o *operator) run(input string, args ...string) string {
	o.Helper()
	var talk bytes.Buffer
	cmd := o.command(args...)
	cmd.Stdin, cmd.Stderr = strings.NewReader(input), &talk
	out, err := cmd.Output()
	if err != nil {
		o.Fatalf("coffer %v: %v\n%s", args, err, &talk)
	}
	return string(out)
}

// serve starts an HTTP server on a free port of loopback.
func (o *operator) serve(flags ...string) (url string, pid int) {
	cmd := o.command(append([]string{"serve", "--json", "--http", "127.0.0.1:0"}, flags...)...)
	cmd.Stderr = os.Stderr
	out := must(cmd.StdoutPipe())
	if err := cmd.Start(); err != nil {
		o.Fatal(err)
	}
	o.Cleanup(func() {
		_ = cmd.Process.Signal(syscall.SIGTERM) // Wait reports one that has ended badly
		if err := cmd.Wait(); err != nil {
			o.Errorf("the server ended with %v", err)
		}
	})
	var started struct{ URL string }
	if err := json.NewDecoder(out).Decode(&started); err != nil {
		o.Fatal(err)
	}
	return started.URL, cmd.Process.Pid
}

// sdk is the TypeScript SDK's client.
type sdk struct {
	testing.TB
	in  io.Writer
	out *bufio.Reader
}

// connect gives the client the very snippet that "grant add" printed.
func connect(t testing.TB, snippet string, env ...string) *sdk {
	var config struct {
		Servers struct{ Coffer json.RawMessage } `json:"mcpServers"`
	}
	var entry bytes.Buffer
	if json.Unmarshal([]byte(snippet), &config) != nil || json.Compact(&entry, config.Servers.Coffer) != nil {
		t.Fatalf("the snippet is %s", snippet)
	}
	cmd := rig.Node(t, "testdata/client.cjs", "@modelcontextprotocol/sdk")
	cmd.Env, cmd.Stderr = append(cmd.Env, env...), os.Stderr
	in := must(cmd.StdinPipe())
	cmd.Cancel = in.Close // the client then ends its server
	c := &sdk{t, in, bufio.NewReader(must(cmd.StdoutPipe()))}
	if err := cmd.Start(); err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { _ = cmd.Wait() })
	c.exchange(entry.String(), `"result"`)
	return c
}

func (c *sdk) exchange(line string, wants ...string) string {
	c.Helper()
	fmt.Fprintln(c.in, line)
	answer, err := c.out.ReadString('\n')
	for _, want := range wants {
		if err != nil || !strings.Contains(answer, want) {
			c.Fatalf("%.200s\nwant %s, got %s %v", line, want, answer, err)
		}
	}
	return answer
}

func (c *sdk) do(method, params string, wants ...string) string {
	c.Helper()
	return c.exchange(fmt.Sprintf(`{"method":%q,"params":%s}`, method, params), wants...)
}

func (c *sdk) tool(name, arguments string, wants ...string) string {
	c.Helper()
	return c.do("callTool", fmt.Sprintf(`{"name":%q,"arguments":%s}`, name, arguments), wants...)
}

func TestTheTypeScriptClient(t *testing.T) {
	for _, transport := range []string{"stdio", "http", "https"} {
		t.Run(transport, func(t *testing.T) {
			t.Parallel()
			o := newOperator(t)
			sealed := strings.TrimSpace(o.run("hunter2", "pwenc", "seal"))
			o.run("Greet {{name}} warmly. Key: "+sealed, "put", "support/greet")
			o.run("Board minutes", "put", "legal/minutes")
			o.run(`{"personal":{},"categorical":"legal|formal"}`, "context", "put", "s1", "--user", "ann")
			add := []string{"grant", "add", "helpdesk", "--role", "writer", "--prefix", "support/", "--user", "ann", "--writes", "1/1"}
			var trust []string
			switch transport {
			case "http":
				url, _ := o.serve()
				add = append(add, "--url", url)
			case "https":
				cert, key := certificate(t)
				url, _ := o.serve("--tls-cert", cert, "--tls-key", key)
				add, trust = append(add, "--url", url), []string{"NODE_EXTRA_CA_CERTS=" + cert}
			}
			c := connect(t, o.run("", add...), trust...)

			c.do("ping", `{}`, `"result"`)
			c.do("listTools", `{}`, "search_prompts", "get_prompt", "recall", "remember", "get_context")
			lists := c.do("listPrompts", `{}`, `"name":"support/greet"`, `"arguments":[{"name":"name"}]`) + c.tool("search_prompts", `{}`, "support/greet")
			if strings.Contains(lists, "legal") {
				t.Errorf("a list leaves its namespace: %s", lists)
			}
			c.do("getPrompt", `{"name":"support/greet","arguments":{"name":"Ann"}}`, "Greet Ann warmly. Key: "+sealed)
			c.do("getPrompt", `{"name":"legal/minutes"}`, "-32602", "there is no prompt")
			c.tool("get_context", `{"session":"s1"}`, `\"domain\":\"legal\"`)
			c.tool("remember", `{"content":"Ann prefers email"}`, "staged")
			c.tool("remember", `{"content":"And again"}`, "rate limit")
			c.tool("recall", `{"query":"email"}`, "Ann prefers email", "grant:helpdesk")
			c.tool("recall", `{"query":"`+strings.Repeat("a ", maxRequest/2)+`"}`, "256 KiB")

			const greet = `{"name":"support/greet"}`
			o.run("", "rotate", "data", "--yes")
			o.run("Second revision", "put", "support/greet")
			c.tool("get_prompt", greet, "Second revision")
			o.run("", "grant", "suspend", "helpdesk")
			c.tool("get_prompt", greet, "suspended")
			o.run("", "grant", "resume", "helpdesk")
			c.tool("get_prompt", greet, "Second revision")
			o.run("", "grant", "rm", "helpdesk")
			c.tool("get_prompt", greet, "revoked")

			var entries []struct{ Action, Actor, Resource, Outcome string }
			if err := json.Unmarshal([]byte(o.run("", "audit", "ls", "--names", "--json")), &entries); err != nil {
				t.Fatal(err)
			}
			for _, want := range []string{"{connect helpdesk  ok}", "{read helpdesk support/greet ok}", "{read helpdesk legal/minutes denied}", "{remember helpdesk  denied}"} {
				if !strings.Contains(fmt.Sprint(entries), want) {
					t.Errorf("the log lacks %s: %v", want, entries)
				}
			}
			o.run("", "verify")
		})
	}
}

func TestTheSnippetNamesWhatItLeavesOut(t *testing.T) {
	o := newOperator(t)
	o.env = append(o.env, "COFFER_REDIS_URL=redis://:hunter2@127.0.0.1:1", "COFFER_PIN_FILE=/pin")
	said := string(must(o.command("grant", "add", "bot", "--role", "reader").CombinedOutput()))
	if !strings.Contains(said, "Add COFFER_REDIS_URL") || !strings.Contains(said, `"COFFER_PIN_FILE": "/pin"`) || strings.Contains(said, "hunter2") {
		t.Errorf("it said %s", said)
	}
}

func certificate(t *testing.T) (cert, key string) {
	cert, key = filepath.Join(t.TempDir(), "cert.pem"), filepath.Join(t.TempDir(), "key.pem")
	out, err := exec.Command(rig.Need(t, "openssl", "openssl"), "req", "-x509", "-newkey", "ec", "-pkeyopt", "ec_paramgen_curve:P-256", "-nodes",
		"-subj", "/CN=test", "-addext", "subjectAltName=IP:127.0.0.1", "-days", "1", "-out", cert, "-keyout", key).CombinedOutput()
	if err != nil {
		t.Fatalf("%v: %s", err, out)
	}
	return cert, key
}
