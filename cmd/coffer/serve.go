package main

import (
	"context"
	"os"
	"runtime/debug"
	"strings"

	"github.com/spf13/cobra"

	"coffer/internal/fail"
	"coffer/vault"
	"coffer/vault/access"
	"coffer/vault/vcp/modelsafe"
	"coffer/vault/vcp/personal"
)

const defaultAddress = "127.0.0.1:7437"

func init() { register("serve", groupModels, serveCommand) }

func serveCommand(a *app) *cobra.Command {
	cmd := &cobra.Command{
		Use:   "serve [--http [ADDRESS]]",
		Short: "Serve prompts and memories to agents, over MCP",
		Long: `Serve prompts and memories to agents, over MCP. Each gets only what its grant
allows: see "coffer grant add".

A client starts this itself, with its token in COFFER_TOKEN. With --http one
server takes every grant, each with its token in a bearer header. It listens on
loopback unless it has a certificate.`,
		Example: "  COFFER_TOKEN=… coffer serve\n  coffer serve --http\n  coffer serve --http 0.0.0.0:7437 --tls-cert cert.pem --tls-key key.pem",
		Args:    cobra.MaximumNArgs(1),
	}
	var web access.HTTP
	flags := cmd.Flags()
	flags.StringVar(&web.Address, "http", "", "serve streamable HTTP at `ADDRESS`")
	flags.Lookup("http").NoOptDefVal = defaultAddress
	flags.StringVar(&web.CertFile, "tls-cert", "", "the certificate, a PEM `FILE`")
	flags.StringVar(&web.KeyFile, "tls-key", "", "its private key, a PEM `FILE`")
	flags.StringArrayVar(&web.Origins, "origin", nil, "also allow this `ORIGIN`; may repeat")
	redisURL := redisFlag(cmd)
	cmd.RunE = func(cmd *cobra.Command, args []string) error {
		config := access.Config{
			Version: versionString(),
			Tell:    func(line string) { a.say("coffer: %s", line) },
			Viewer: func(v *vault.Vault) (modelsafe.Viewer, error) {
				return personal.Open(personal.Config{Getenv: os.Getenv, RedisURL: redisURL(), Vault: func() (*vault.Vault, error) { return v, nil }})
			},
		}
		switch {
		case flags.Changed("http"):
			if len(args) > 0 {
				web.Address = args[0]
			}
			return a.serveHTTP(cmd.Context(), config, web)
		case len(args) > 0 || web.CertFile+web.KeyFile != "" || web.Origins != nil:
			return fail.New(fail.ErrUsage, "an address, TLS and --origin go with --http")
		}
		return a.serveStdio(cmd.Context(), config)
	}
	return cmd
}

func (a *app) serveStdio(ctx context.Context, config access.Config) error {
	token := strings.TrimSpace(os.Getenv(access.TokenVariable))
	if token == "" {
		return fail.New(fail.ErrRefused, "%s is not set, and nothing is served without a grant", access.TokenVariable).
			Hint(`make one with "coffer grant add NAME --role reader", and paste what it prints into the client`)
	}
	open := func(ctx context.Context) (*vault.Vault, error) {
		// A run of its own, so that no passphrase or PIN stays behind when the server evicts its keys.
		run := newApp()
		run.vaultPath, run.confirmVault = a.vaultPath, a.confirmVault
		defer func() { _ = run.close() }() // it wrote no data
		if v, err := resume(ctx, run.file()); v != nil || err != nil {
			return v, err
		}
		signers := run.signers()
		return retyping(run, func() (*vault.Vault, error) { return run.file().Unlock(ctx, signers...) })
	}
	v, err := open(ctx)
	if err != nil {
		return err
	}
	if isTerminal(a.stdin) {
		a.say("Waiting for an MCP client on standard input. End with Ctrl+C.")
	}
	return access.NewServer(v, config).ServeStdio(ctx, access.Stdio{In: a.stdin, Out: a.stdout, Token: token, Reopen: open})
}

func (a *app) serveHTTP(ctx context.Context, config access.Config, web access.HTTP) error {
	listener, err := access.Listen(web)
	if err != nil {
		return err
	}
	a.atExit(func() { _ = listener.Close() })
	v, err := a.unlock(ctx)
	if err != nil {
		return err
	}
	if os.Getenv("GOGC") == "" {
		// The SDK takes a 32 KiB buffer for each piece of JSON, and the live heap is
		// so small that the collector would run every few calls.
		debug.SetGCPercent(800)
	}
	err = a.report(struct {
		URL string `json:"url"`
	}{listener.URL()}, "Serving MCP at %s", listener.URL())
	if err == nil {
		err = a.out.Flush()
	}
	if err != nil {
		return err
	}
	return access.NewServer(v, config).ServeListener(ctx, listener)
}
