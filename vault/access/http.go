package access

import (
	"bytes"
	"cmp"
	"context"
	"crypto/tls"
	"errors"
	"io"
	"log"
	"net"
	"net/http"
	"net/netip"
	"net/url"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/modelcontextprotocol/go-sdk/mcp"

	"coffer/internal/fail"
	"coffer/vault"
)

// HTTP says where to serve streamable HTTP.
type HTTP struct {
	// Address is HOST:PORT. Without a host it is on loopback.
	Address string
	// CertFile and KeyFile, in PEM, turn on TLS, which any other host needs.
	CertFile, KeyFile string
	// Origins are the values of the Origin header to allow, beside the server's own.
	Origins []string
}

// Listener is a bound address.
type Listener struct {
	socket  net.Listener
	tls     *tls.Config
	origins []string
}

// Listen binds the address. It needs no vault, so a mistake shows before an unlock.
func Listen(h HTTP) (*Listener, error) {
	if !strings.Contains(h.Address, ":") {
		h.Address = ":" + h.Address
	}
	host, port, err := net.SplitHostPort(h.Address)
	if _, notPort := strconv.ParseUint(port, 10, 16); err != nil || notPort != nil {
		return nil, fail.New(fail.ErrUsage, "%q is not an address such as 127.0.0.1:7437", strings.TrimPrefix(h.Address, ":"))
	}
	if host == "" || strings.EqualFold(host, "localhost") {
		host = "127.0.0.1"
	}
	l := new(Listener)
	for _, origin := range h.Origins {
		u, err := url.Parse(strings.ToLower(origin))
		if err != nil || u.Scheme == "" || u.Host == "" || strings.Contains(u.Host, "*") || u.RequestURI() != "/" {
			return nil, fail.New(fail.ErrUsage, "%q is not an origin such as https://app.example", origin).Hint("give a scheme and one host, with no path")
		}
		l.origins = append(l.origins, u.Scheme+"://"+u.Host)
	}
	switch ip, _ := netip.ParseAddr(host); {
	case (h.CertFile == "") != (h.KeyFile == ""):
		return nil, fail.New(fail.ErrUsage, "TLS needs both --tls-cert and --tls-key")
	case h.CertFile != "":
		pair, err := tls.LoadX509KeyPair(h.CertFile, h.KeyFile)
		if err != nil {
			return nil, fail.New(nil, "cannot use the certificate and its key: %w", err).Hint("give two PEM files that belong together")
		}
		l.tls = &tls.Config{Certificates: []tls.Certificate{pair}, MinVersion: tls.VersionTLS12}
	case !ip.IsLoopback():
		return nil, fail.New(vault.ErrRefused, "%s is not loopback, and tokens and prompts would cross the network in the clear", host).
			Hint("add --tls-cert and --tls-key, or listen on 127.0.0.1")
	}
	if l.socket, err = net.Listen("tcp", net.JoinHostPort(host, port)); err != nil {
		return nil, fail.New(nil, "cannot listen: %w", err).Hint("choose another port, or port 0 for any free one")
	}
	return l, nil
}

// URL is where clients connect.
func (l *Listener) URL() string { return l.scheme() + l.socket.Addr().String() + "/mcp" }

func (l *Listener) scheme() string {
	if l.tls != nil {
		return "https://"
	}
	return "http://"
}

// Close frees the address. Serving closes it too.
func (l *Listener) Close() error { return l.socket.Close() }

// ServeListener serves every grant until ctx ends, and lets the calls under way finish.
func (s *Server) ServeListener(ctx context.Context, l *Listener) error {
	server := &http.Server{
		Handler:           s.handler(l),
		ReadHeaderTimeout: 10 * time.Second, ReadTimeout: 30 * time.Second, WriteTimeout: 5 * time.Minute, IdleTimeout: 2 * time.Minute,
		MaxHeaderBytes: 16 << 10,
		// Anyone can fail a TLS handshake, so that must not fill the operator's screen.
		ErrorLog: log.New(io.Discard, "", 0),
	}
	socket := l.socket
	if l.tls != nil {
		socket = tls.NewListener(socket, l.tls)
	}
	failed := make(chan error, 1)
	go func() { failed <- server.Serve(socket) }()
	select {
	case err := <-failed:
		return err
	case <-ctx.Done():
	}
	grace, cancel := context.WithTimeout(context.WithoutCancel(ctx), 2*time.Second)
	defer cancel()
	if server.Shutdown(grace) != nil {
		return server.Close()
	}
	return nil
}

func (s *Server) handler(l *Listener) http.Handler {
	// With no sessions there is none to steal or to pile up, and each request shows its token.
	inner := mcp.NewStreamableHTTPHandler(func(*http.Request) *mcp.Server { return s.mcp },
		&mcp.StreamableHTTPOptions{Stateless: true, JSONResponse: true})
	return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		if l.allowPage(w.Header(), r) {
			w.WriteHeader(http.StatusNoContent)
			return
		}
		who := &caller{token: bearer(r)}
		r = r.WithContext(context.WithValue(r.Context(), callerKey{}, who))
		if refused := s.screen(w, r, l, who); refused != nil {
			refused.setHeaders(w.Header())
			http.Error(w, refused.said, cmp.Or(refused.status, http.StatusServiceUnavailable))
			return
		}
		inner.ServeHTTP(&answer{ResponseWriter: w, caller: who}, r)
	})
}

// allowPage lets a browser show the answer to a page of a listed origin. It
// reports whether the request is the browser's preflight, which has no token.
func (l *Listener) allowPage(h http.Header, r *http.Request) (preflight bool) {
	origin := r.Header.Get("Origin")
	if !slices.Contains(l.origins, origin) {
		return false
	}
	h.Set("Access-Control-Allow-Origin", origin)
	h.Set("Access-Control-Expose-Headers", "Retry-After, WWW-Authenticate")
	if r.Method != http.MethodOptions {
		return false
	}
	h.Set("Access-Control-Allow-Methods", http.MethodPost)
	h.Set("Access-Control-Allow-Headers", "Authorization, Content-Type, Mcp-Protocol-Version, Mcp-Method, Mcp-Name")
	return true
}

func bearer(r *http.Request) string {
	if scheme, signed, _ := strings.Cut(r.Header.Get("Authorization"), " "); strings.EqualFold(scheme, "Bearer") {
		return strings.TrimSpace(signed)
	}
	return ""
}

// screen refuses what must not reach the protocol's parser, and reads the body.
func (s *Server) screen(w http.ResponseWriter, r *http.Request, l *Listener, who *caller) *denial {
	// The SDK checks Host on loopback, so a rebound name cannot pass for the server's own origin.
	origin := r.Header.Get("Origin")
	switch {
	case origin != "" && origin != l.scheme()+r.Host && !slices.Contains(l.origins, origin):
		return s.turnAway(r.Context(), &denial{said: "requests from this Origin are not allowed", status: http.StatusForbidden})
	case who.token == "":
		return s.turnAway(r.Context(), &denial{said: "a bearer token is needed", status: http.StatusUnauthorized})
	case !s.door.knows(who.token):
		if _, refused := s.ask(r.Context(), protocolOperation("initialize"), job{inside: logNothing}); refused != nil {
			return refused
		}
		who.served = false
	}
	body, err := io.ReadAll(http.MaxBytesReader(w, r.Body, maxRequest))
	if _, large := errors.AsType[*http.MaxBytesError](err); large {
		problem := tooLarge()
		problem.status = http.StatusRequestEntityTooLarge
		_, refused := s.ask(r.Context(), protocolOperation("a request"), job{invalid: problem})
		return refused
	} else if err != nil {
		return &denial{said: "the request was cut short", status: http.StatusBadRequest}
	}
	r.Body = io.NopCloser(bytes.NewReader(body))
	return nil
}

// turnAway logs a request that has no grant. Those that are thinned out never touch the vault.
func (s *Server) turnAway(ctx context.Context, refused *denial) *denial {
	keys, release, err := s.keys.hold(ctx)
	if err != nil {
		return refused
	}
	defer release(false)
	c := &call{server: s, op: protocolOperation("initialize"), vault: keys.vault.As(vault.Actor{})}
	s.door.locked(func() { refused = s.door.thinStranger(refused, keys.vault.File().Now()) })
	c.settle(context.WithoutCancel(ctx), refused)
	return refused
}

func (d *denial) setHeaders(h http.Header) {
	switch d.status {
	case http.StatusUnauthorized:
		h.Set("WWW-Authenticate", `Bearer realm="coffer"`)
	case http.StatusTooManyRequests:
		h.Set("Retry-After", strconv.Itoa(d.retry))
	}
}

// answer gives a response the status of its refusal. That is known only inside
// the SDK's handler, where one transaction both checks and reads.
type answer struct {
	http.ResponseWriter
	caller *caller
	begun  bool
}

func (a *answer) WriteHeader(status int) {
	if a.begun {
		return
	}
	a.begun = true
	a.caller.mu.Lock()
	defer a.caller.mu.Unlock()
	if refused := a.caller.refused; refused != nil && !a.caller.served {
		refused.setHeaders(a.Header())
		status = refused.status
	}
	a.Header().Set("Cache-Control", "no-store")
	a.ResponseWriter.WriteHeader(status)
}

func (a *answer) Write(b []byte) (int, error) {
	a.WriteHeader(http.StatusOK)
	return a.ResponseWriter.Write(b)
}

// Unwrap lets the SDK flush a stream.
func (a *answer) Unwrap() http.ResponseWriter { return a.ResponseWriter }
