package layout

import (
	"encoding/json"
	"maps"
	"os"
	"os/exec"
	"regexp"
	"slices"
	"strings"
	"testing"

	"coffer/internal/rig"
)

func coffer(t *testing.T, env []string, stdin string, args ...string) string {
	t.Helper()
	var talk strings.Builder
	cmd := exec.Command(rig.Binary(t), args...)
	cmd.Env, cmd.Stdin, cmd.Stderr = env, strings.NewReader(stdin), &talk
	output, err := cmd.Output()
	if err != nil {
		t.Fatalf("coffer %v: %v\n%s", args, err, &talk)
	}
	return string(output)
}

// addCommands adds the aliases, flags and subcommands that a command's help lists.
func (s surface) addCommands(t *testing.T, command string) {
	_, help, _ := strings.Cut(coffer(t, os.Environ(), "", append(strings.Fields(command)[1:], "--help")...), "\nUsage:\n")
	for section := range strings.SplitSeq(help, "\n\n") {
		title, lines, _ := strings.Cut(section, ":\n")
		switch title {
		case "Aliases":
			s.add(command, strings.Split(strings.TrimSpace(lines), ", ")[1:]...)
		case "Flags":
			for _, flag := range regexp.MustCompile(`(?m)^ +(?:(-\w), )?(--[\w-]+)`).FindAllStringSubmatch(lines, -1) {
				if flag[2] != "--help" {
					s.add(command, strings.Fields(flag[1]+" "+flag[2])...)
				}
			}
		case "Examples", "Global Flags":
		default:
			for line := range strings.Lines(lines) {
				sub := strings.Fields(line)[0]
				s.add(command, sub)
				s.addCommands(t, command+" "+sub)
			}
		}
	}
	if len(s[command]) == 0 {
		delete(s, command) // its parent has it as a part
	}
}

// addTools adds the MCP tools that each role is offered, with their arguments.
func (s surface) addTools(t *testing.T) {
	const session = `{"jsonrpc":"2.0","id":1,"method":"initialize","params":{"protocolVersion":"2025-06-18","capabilities":{},"clientInfo":{"name":"test","version":"1"}}}
{"jsonrpc":"2.0","method":"notifications/initialized"}
{"jsonrpc":"2.0","id":2,"method":"tools/list"}
`
	agent := rig.Agent(t)
	agent.AddKey("ed25519")
	env := append(rig.Home(t), "SSH_AUTH_SOCK="+agent.Socket)
	coffer(t, env, "", "init", "--ssh")
	decode := func(text string, into any) {
		if err := json.Unmarshal([]byte(text), into); err != nil {
			t.Fatal(err, text)
		}
	}
	for _, role := range []string{"reader", "writer", "auditor"} {
		var grant struct{ Token string }
		decode(coffer(t, env, "", "grant", "add", role, "--role", role, "--json"), &grant)
		for line := range strings.Lines(coffer(t, append(env, "COFFER_TOKEN="+grant.Token), session, "serve")) {
			var answer struct {
				Result struct {
					Tools []struct {
						Name        string
						InputSchema struct{ Properties map[string]json.RawMessage }
					}
				}
			}
			decode(line, &answer)
			for _, tool := range answer.Result.Tools {
				s.add("mcp role "+role, tool.Name)
				s["mcp tool "+tool.Name] = append([]string{"tool"}, slices.Sorted(maps.Keys(tool.InputSchema.Properties))...)
			}
		}
	}
}
