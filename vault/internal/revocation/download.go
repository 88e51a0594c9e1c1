package revocation

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"net/http"
	"net/netip"
	"net/url"
	"slices"
	"strings"
	"time"
)

const (
	fetchTimeout = 5 * time.Second
	maxRedirects = 5
)

// ParseHost reads "host" or "host:port", or takes it from a whole address.
func ParseHost(text string) (string, error) {
	if !strings.Contains(text, "://") {
		text = "https://" + text
	}
	u, err := url.Parse(text)
	if err != nil || u.Hostname() == "" || strings.ContainsAny(u.Host, "*,") {
		return "", errors.New("a CRL host is one name or address, like crl.example.org or 127.0.0.1:8080")
	}
	return strings.ToLower(u.Host), nil
}

// ParseURI reads a CRL's address, which must be HTTPS unless it is loopback.
func ParseURI(uri string) (*url.URL, error) {
	u, err := url.Parse(uri)
	if err != nil || u.Hostname() == "" {
		return nil, fmt.Errorf("the CRL address %.80q is not a URL", uri)
	}
	ip, _ := netip.ParseAddr(u.Hostname())
	if loopback := ip.IsLoopback() || u.Hostname() == "localhost"; u.Scheme != "https" && (u.Scheme != "http" || !loopback) {
		return nil, fmt.Errorf("the CRL address %.80q is not HTTPS", uri)
	}
	return u, nil
}

// permit keeps a manifest from sending Coffer to a host that the operator did
// not name. A host given without a port allows any.
func (i Issuer) permit(uri string) error {
	u, err := ParseURI(uri)
	if err != nil {
		return err
	}
	bare := strings.TrimSuffix(strings.ToLower(u.Host), ":"+u.Port())
	port := cmp.Or(u.Port(), map[string]string{"http": "80", "https": "443"}[u.Scheme])
	if !slices.Contains(i.Hosts, bare) && !slices.Contains(i.Hosts, bare+":"+port) {
		return fmt.Errorf("%.80q is not a CRL host of %s (trust add --crl-host)", u.Host, i.ID)
	}
	return nil
}

func (f *Fetcher) download(ctx context.Context, issuer Issuer, uri string) ([]byte, error) {
	if err := issuer.permit(uri); err != nil {
		return nil, err
	}
	request, err := http.NewRequestWithContext(ctx, http.MethodGet, uri, nil)
	if err != nil {
		return nil, err
	}
	client := http.Client{
		Transport: f.transport,
		Timeout:   fetchTimeout, // to the last byte of the body
		CheckRedirect: func(next *http.Request, via []*http.Request) error {
			if len(via) > maxRedirects {
				return errors.New("too many redirects")
			}
			return issuer.permit(next.URL.String())
		},
	}
	response, err := client.Do(request)
	if err != nil {
		return nil, unavailable(err)
	}
	defer func() { _ = response.Body.Close() }()
	if response.StatusCode != http.StatusOK {
		return nil, fmt.Errorf("the CRL's server answered %d", response.StatusCode)
	}
	data, err := io.ReadAll(io.LimitReader(response.Body, maxCRL+1))
	if err != nil {
		return nil, unavailable(err)
	}
	return data, nil
}

func unavailable(err error) error {
	if errors.Is(err, context.DeadlineExceeded) {
		return errors.New("the CRL did not arrive within 5 s")
	}
	if failed, ok := errors.AsType[*url.Error](err); ok {
		err = failed.Err
	}
	return fmt.Errorf("the CRL could not be fetched: %w", err)
}
