package vault_test

import (
	"errors"
	"maps"
	"slices"
	"testing"

	"pgregory.net/rapid"

	"coffer/internal/rig/vaultrig"
	"coffer/vault"
)

const removal = "\x00removed"

// TestVaultBehavesLikeAMap holds the vault against a map from each name to its revisions.
func TestVaultBehavesLikeAMap(t *testing.T) {
	ctx := t.Context()
	rapid.Check(t, func(r *rapid.T) {
		v := vaultrig.New(t)
		model := map[string][]string{}
		names := rapid.SampledFrom([]string{"a", "A", "b/c", "é", "../x"})
		live := func(name string) bool { return len(model[name]) > 0 && model[name][len(model[name])-1] != removal }
		expect := func(err error, ok bool) bool {
			if (err == nil) != ok || errors.Is(err, vault.ErrDamaged) {
				r.Fatalf("got %v, expected success: %v", err, ok)
			}
			return ok
		}
		save := func(name, body string) {
			if !live(name) || model[name][len(model[name])-1] != body {
				model[name] = append(model[name], body)
			}
		}
		r.Repeat(map[string]func(*rapid.T){
			"put": func(r *rapid.T) {
				name, body := names.Draw(r, "name"), rapid.StringN(0, 3, -1).Draw(r, "body")
				base := rapid.IntRange(vault.AnyRevision, 2).Draw(r, "base")
				_, err := v.Put(ctx, vault.Change{Kind: vault.Prompt, Name: name, Base: base, Body: []byte(body)})
				if expect(err, base == vault.AnyRevision || base == len(model[name]) || base == 0 && !live(name)) {
					save(name, body)
				}
			},
			"import": func(r *rapid.T) {
				batch := rapid.SliceOfN(names, 1, 4).Draw(r, "names")
				fails, dry := rapid.Bool().Draw(r, "fails"), rapid.Bool().Draw(r, "dry")
				err := v.Import(ctx, vault.Bulk{DryRun: dry}, func(tx *vault.Tx) error {
					for _, name := range batch {
						if _, err := tx.Put(vault.Change{Kind: vault.Prompt, Name: name, Base: vault.AnyRevision, Body: []byte(name)}); err != nil {
							return err
						}
					}
					if fails {
						return errors.New("bad row")
					}
					return nil
				})
				if expect(err, !fails) && !dry {
					for _, name := range batch {
						save(name, name)
					}
				}
			},
			"rename": func(r *rapid.T) {
				from, to := names.Draw(r, "from"), names.Draw(r, "to")
				_, err := v.Rename(ctx, vault.Prompt, from, to)
				if expect(err, live(from) && (from == to || model[to] == nil)) && from != to {
					model[to] = append(model[from], model[from][len(model[from])-1])
					delete(model, from)
				}
			},
			"remove": func(r *rapid.T) {
				name := names.Draw(r, "name")
				if _, err := v.Remove(ctx, vault.Prompt, name); expect(err, live(name)) {
					model[name] = append(model[name], removal)
				}
			},
			"restore": func(r *rapid.T) {
				name, revision := names.Draw(r, "name"), rapid.IntRange(0, 3).Draw(r, "revision")
				_, err := v.Restore(ctx, vault.Prompt, name, revision)
				if revision == 0 && !live(name) {
					revision = len(model[name]) - 1
				}
				if expect(err, revision > 0 && revision <= len(model[name]) && model[name][revision-1] != removal) {
					model[name] = append(model[name], model[name][revision-1])
				}
			},
			"purge": func(r *rapid.T) {
				name := names.Draw(r, "name")
				if history, err := v.History(ctx, vault.Prompt, name); expect(err, model[name] != nil) {
					expect(v.Purge(ctx, history[len(history)-1]), true)
					delete(model, name)
				}
			},
			"rotate": func(*rapid.T) {
				_, err := v.RotateData(ctx, vault.RotateOptions{})
				expect(err, true)
			},
		})
		if got := contents(t, v); !maps.EqualFunc(got, model, slices.Equal) {
			r.Fatalf("the vault has %q, the model %q", got, model)
		}
		_, err := v.Verify(ctx, nil)
		expect(err, true)
	})
}

// contents reads every revision of every prompt.
func contents(t testing.TB, v *vault.Vault) map[string][]string {
	t.Helper()
	all := map[string][]string{}
	check(t, v.View(t.Context(), func(tx *vault.Tx) error {
		for _, h := range append(must(tx.List(vault.Prompt)), must(tx.Trash(vault.Prompt))...) {
			for _, old := range must(tx.History(vault.Prompt, h.Name)) {
				body := removal
				if !old.Removed {
					body = string(must(tx.Read(vault.Prompt, h.Name, old.Revision)).Body)
				}
				all[h.Name] = append(all[h.Name], body)
			}
		}
		return nil
	}))
	return all
}

func check(t testing.TB, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func must[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}
