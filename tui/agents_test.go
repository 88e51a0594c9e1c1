//go:build unix

package tui

import (
	"encoding/json"
	"fmt"
	"slices"
	"strings"
	"testing"
)

// agentCalls makes tool calls as an MCP client on standard input would.
func (o *operator) agentCalls(token string, calls ...string) {
	o.t.Helper()
	lines := `{"jsonrpc":"2.0","id":0,"method":"initialize","params":{"protocolVersion":"2025-06-18","capabilities":{},"clientInfo":{"name":"test","version":"1"}}}` + "\n"
	for i, call := range calls {
		lines += fmt.Sprintf(`{"jsonrpc":"2.0","id":%d,"method":"tools/call","params":%s}`+"\n", i+1, call)
	}
	cmd := o.command("serve")
	cmd.Env, cmd.Stdin = append(slices.Clone(cmd.Env), "COFFER_TOKEN="+token), strings.NewReader(lines)
	if out, err := cmd.CombinedOutput(); err != nil {
		o.t.Fatalf("coffer serve: %v\n%s", err, out)
	}
}

func TestAGrantIsMadeSuspendedAndRevoked(t *testing.T) {
	t.Parallel()
	o := operatorWith(t, "support/greet", "Hello")
	term := o.open().See("support/greet").Press("6").See("No agent has access").Press("n").See("New grant")
	term.Type("helpdesk").Press("tab", "tab").Type("support/").Press("enter").See("Token for helpdesk", "COFFER_TOKEN", "It covers 1 prompt now")
	term.Press("esc").See("You have not copied it").Press("y").See("● helpdesk", "support/*")
	term.Press("s").See("Suspended after an operator's decision")
	if grants := o.run("", "grant", "ls"); !strings.Contains(grants, "helpdesk\treader\tsuspended") {
		t.Errorf("the grants are:\n%s", grants)
	}
	term.Press("s").See("Resume this grant?", "will work again").Press("y").See("● helpdesk")
	term.Press("e").See("120/20").Press("ctrl+u").Type("600/50").Press("ctrl+s").See("600 a minute, 50 at once")
	term.Press("d").See("Revoke this grant?").Press("y").See("removed the grant helpdesk").Gone("● helpdesk")
	o.quit(term)
}

func TestResumingDoesNotPromiseATokenThatWasEnded(t *testing.T) {
	t.Parallel()
	o := operatorWith(t, "support/greet", "Hello")
	o.run("", "grant", "add", "helpdesk", "--role", "reader")
	term := o.open().See("support/greet").Press("6").See("● helpdesk").Press("s").See("Suspended after")
	term.Press("R").See("Replace the signing key?").Press("y").See("rotated the key that signs tokens")
	term.Press("s").See("Its token no longer works").Press("y").See("tokenless")
}

func TestAnAgentIsWatchedLive(t *testing.T) {
	t.Parallel()
	o := operatorWith(t, "support/greet", "Hello")
	var issued struct{ Token string }
	if err := json.Unmarshal([]byte(o.run("", "grant", "add", "notes", "--role", "writer", "--json")), &issued); err != nil {
		t.Fatal(err)
	}
	term := o.open().See("support/greet").Press("6").See("● notes")
	o.agentCalls(issued.Token, `{"name":"get_prompt","arguments":{"name":"support/greet"}}`)
	term.See("notes read support/greet", "added the grant notes")
	term.Press("t").See("Activity of notes", "notes read support/greet").Gone("added the grant notes")
	term.Press("t").See("added the grant notes")

	o.agentCalls(issued.Token, `{"name":"remember","arguments":{"content":"Ann prefers email"}}`)
	term.See("1 staged").Press("down").See("Staged memory").Press("a").See("│ Ann prefers email", "covers this memory", "from 0 to 1").Press("enter").Gone("1 staged").See("adopted")

	o.agentCalls(issued.Token, slices.Repeat([]string{`{"name":"get_prompt","arguments":{"name":"guess"}}`}, 10)...)
	term.See("notes was suspended after 10 denials in a minute: see 6 Agents", "was not allowed to read").Press("f").See("Alerts")
	o.quit(term)
}
