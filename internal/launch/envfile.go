package launch

import (
	"fmt"
	"runtime"
	"slices"
	"strings"
	"unicode"

	"coffer/internal/fail"
	"coffer/internal/textfile"
)

// Environ gives env with the variables of each file set over it, in order.
func Environ(env []string, files ...string) ([]string, error) {
	env = slices.Clone(env)
	for _, file := range files {
		data, err := textfile.ReadFile(file, 1<<20)
		if err != nil {
			return nil, err
		}
		variables, err := parse(string(data))
		if err != nil {
			return nil, fmt.Errorf("%s: %w", file, err)
		}
		env = append(env, variables...)
	}
	// The last one counts. Programs differ on which of two they would take.
	slices.Reverse(env)
	seen := map[string]bool{}
	var unique []string
	for _, entry := range env {
		name := entry[:strings.Index(entry[min(1, len(entry)):]+"=", "=")+min(1, len(entry))] // Windows has names such as "=C:"
		if runtime.GOOS == "windows" {
			name = strings.ToUpper(name)
		}
		if !seen[name] {
			seen[name], unique = true, append(unique, entry)
		}
	}
	slices.Reverse(unique)
	return unique, nil
}

// parse reads a .env file. Nothing is expanded, and no error quotes a line,
// since it may hold a secret.
func parse(data string) (variables []string, err error) {
	data = strings.NewReplacer("\r\n", "\n", "\r", "\n").Replace(data)
	for rest := strings.TrimSpace(data); rest != ""; rest = strings.TrimSpace(rest) {
		bad := func(what string) error {
			before := data[:len(strings.TrimRightFunc(data, unicode.IsSpace))-len(rest)]
			return fail.New(nil, "line %d: %s", strings.Count(before, "\n")+1, what).Hint("write each variable as NAME=value, and start a comment with #")
		}
		line, after, _ := strings.Cut(rest, "\n")
		if line[0] == '#' {
			rest = after
			continue
		}
		name, value, ok := strings.Cut(line, "=")
		if name = strings.TrimSpace(strings.TrimPrefix(name, "export ")); !ok || !isName(name) {
			return nil, bad("expected NAME=value")
		}
		if quoted := strings.TrimLeft(value, " \t"); quoted != "" && (quoted[0] == '"' || quoted[0] == '\'') {
			if value, after, ok = unquote(rest[len(line)-len(quoted):]); !ok {
				return nil, bad("a quote is not closed, or text follows it")
			}
		} else {
			value, _, _ = strings.Cut(value, " #")
			value, _, _ = strings.Cut(value, "\t#")
			value = strings.TrimSpace(value)
		}
		if strings.ContainsRune(value, 0) {
			return nil, bad("the value holds a NUL byte")
		}
		variables, rest = append(variables, name+"="+value), after
	}
	return variables, nil
}

func isName(name string) bool {
	return name != "" && !strings.ContainsFunc(name, func(r rune) bool {
		return !unicode.IsLetter(r) && !unicode.IsDigit(r) && !strings.ContainsRune("_.-", r)
	})
}

// unquote reads the quoted value that s starts with, and gives the lines after it.
func unquote(s string) (value, after string, ok bool) {
	var out []byte
	for i := 1; i < len(s); i++ {
		switch {
		case s[i] == s[0]:
			tail, after, _ := strings.Cut(s[i+1:], "\n")
			tail = strings.TrimSpace(tail)
			return string(out), after, tail == "" || tail[0] == '#'
		case s[0] == '"' && strings.HasPrefix(s[i:], `\n`):
			out, i = append(out, '\n'), i+1
		case s[0] == '"' && (strings.HasPrefix(s[i:], `\"`) || strings.HasPrefix(s[i:], `\\`)):
			out, i = append(out, s[i+1]), i+1
		default:
			out = append(out, s[i])
		}
	}
	return "", "", false
}
