package remote

import (
	"cmp"
	"fmt"
	"net/http"
	"net/netip"
	"net/url"
	"slices"
	"strings"
	"time"

	"github.com/aws/smithy-go/aws-http-auth/credentials"

	"coffer/internal/fail"
)

// Parallel is how many requests are worth having in flight.
const Parallel = 8

func openS3(u *url.URL, getenv func(string) string) (Store, error) {
	env := func(name string) string { return strings.TrimSpace(getenv(name)) }
	s := &s3{region: cmp.Or(env("AWS_REGION"), env("AWS_DEFAULT_REGION"), "us-east-1"), pause: 200 * time.Millisecond}
	if !madeOf(s.region, "-_") {
		return nil, fail.New(fail.ErrUsage, "AWS_REGION is not the name of a region").Hint("give one like eu-west-1")
	}
	bucket, prefix := u.Host, strings.Trim(u.Path, "/")
	endpoint := &url.URL{Scheme: u.Scheme, Host: u.Host}
	if u.Scheme != "s3" {
		bucket, prefix, _ = strings.Cut(prefix, "/")
	}
	if !madeOf(bucket, "-_.") || strings.Trim(bucket, ".") == "" {
		return nil, badAddress("the URL names no bucket")
	}
	if prefix != "" {
		if slices.ContainsFunc(strings.Split(prefix, "/"), func(part string) bool { return part == "" || part == "." || part == ".." }) {
			return nil, badAddress(`the URL's prefix has a part that is empty, "." or ".."`)
		}
		s.prefix = prefix + "/"
	}
	inPath := "/" + bucket
	switch custom := cmp.Or(env("AWS_ENDPOINT_URL_S3"), env("AWS_ENDPOINT_URL")); {
	case u.Scheme != "s3":
	case custom != "":
		var err error
		if endpoint, err = parseURL(custom); err != nil || endpoint.Scheme != "http" && endpoint.Scheme != "https" {
			return nil, fail.New(fail.ErrUsage, "AWS_ENDPOINT_URL is not a plain https URL").Hint("give one like https://s3.example.org")
		}
	case strings.Contains(bucket, "."): // no certificate covers such a host
		endpoint = &url.URL{Scheme: "https", Host: "s3." + s.region + ".amazonaws.com"}
	default:
		endpoint, inPath = &url.URL{Scheme: "https", Host: bucket + ".s3." + s.region + ".amazonaws.com"}, ""
	}
	if endpoint.Hostname() == "" {
		return nil, badAddress("the URL names no host")
	}
	if endpoint.Scheme != "https" && !loopback(endpoint.Hostname()) {
		return nil, fail.New(fail.ErrUsage, "plain http is only for a store on this machine").Hint("use https")
	}
	s.bucket = endpoint.Scheme + "://" + strings.ToLower(endpoint.Host) + escape(strings.TrimRight(endpoint.Path, "/")+inPath)

	s.credentials = credentials.Credentials{
		AccessKeyID: env("AWS_ACCESS_KEY_ID"), SecretAccessKey: env("AWS_SECRET_ACCESS_KEY"), SessionToken: env("AWS_SESSION_TOKEN"),
	}
	if s.credentials.AccessKeyID == "" || s.credentials.SecretAccessKey == "" {
		return nil, fail.New(nil, "there are no credentials for the store").
			Hint("set AWS_ACCESS_KEY_ID and AWS_SECRET_ACCESS_KEY; they are looked for nowhere else")
	}
	s.client = &http.Client{
		Transport: &http.Transport{
			Proxy: http.ProxyFromEnvironment, MaxIdleConnsPerHost: Parallel, IdleConnTimeout: 30 * time.Second,
			TLSHandshakeTimeout: 30 * time.Second, ResponseHeaderTimeout: time.Minute,
		},
		CheckRedirect: func(*http.Request, []*http.Request) error { return http.ErrUseLastResponse },
	}
	return s, nil
}

func loopback(host string) bool {
	address, err := netip.ParseAddr(host)
	return host == "localhost" || err == nil && address.IsLoopback()
}

// madeOf reports whether s is not empty and has only ASCII letters, digits and marks.
func madeOf(s, marks string) bool {
	return s != "" && !strings.ContainsFunc(s, func(r rune) bool {
		return (r < 'a' || r > 'z') && (r < 'A' || r > 'Z') && (r < '0' || r > '9') && !strings.ContainsRune(marks, r)
	})
}

// escape writes a path as S3 does when it checks a signature. net/url leaves more as it is.
func escape(path string) string {
	var escaped strings.Builder
	for i := range len(path) {
		if madeOf(path[i:i+1], "-_.~/") {
			escaped.WriteByte(path[i])
		} else {
			fmt.Fprintf(&escaped, "%%%02X", path[i])
		}
	}
	return escaped.String()
}
