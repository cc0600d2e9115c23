package main

import (
	"context"
	"errors"
	"fmt"
	"log/slog"
	"net/netip"

	"github.com/spf13/cobra"

	"github.com/bfl/bfl"
	"github.com/bfl/bfl/internal/server"
	"github.com/bfl/bfl/serve"
)

type serveCommand struct {
	config              serve.Config
	server              server.Config
	secretPath          string
	proxies             []string
	maxBody, maxKeySize string
	logLevel            string
	logJSON, noAuth     bool
}

func newServeCommand() *cobra.Command {
	var c serveCommand
	cmd := &cobra.Command{
		Use:   "serve FILTER|FOLDER...",
		Short: "Answer queries over HTTP",
		Long: `Answer queries over HTTP. A filter's name is its file's name without .bfl. A file
that is replaced, or appears in a FOLDER, is loaded without dropping a request; one
that fails to load leaves the old filter answering. SIGHUP reloads the filters, the
tokens and the certificate. SIGTERM finishes the requests in flight. The page at /
shows the filters, and /openapi.json the routes.`,
		Example: `  bfl serve urls.bfl
  curl 'http://127.0.0.1:8080/v1/filters/urls/query?key=example.test'
  bfl serve filters/ --listen :8443 --token-file tokens --tls-cert cert.pem --tls-key key.pem`,
		Args: arguments(1, -1),
		RunE: c.run,
	}
	flags := cmd.Flags()
	flags.StringVar(&c.server.Address, "listen", "127.0.0.1:8080", "the `address` to listen on; port 0 picks a free one")
	flags.StringVar(&c.config.TokenFile, "token-file", "", "demand a bearer token from this `file`, which has one a line")
	flags.StringVar(&c.config.WriteTokenFile, "write-token-file", "", "let the tokens in this `file` add and remove keys")
	flags.BoolVar(&c.noAuth, "no-auth", false, "allow an address beyond loopback without --token-file")
	flags.StringVar(&c.server.CertificateFile, "tls-cert", "", "serve HTTPS with this PEM `file` of certificates")
	flags.StringVar(&c.server.KeyFile, "tls-key", "", "the PEM `file` of the certificate's private key")
	flags.Float64Var(&c.config.RateLimit, "rate-limit", 0, "the `keys` a second that one client may ask about (default: no limit)")
	flags.IntVar(&c.config.RateBurst, "rate-burst", 0, "the `keys` that one client may ask about at once (default: one second's worth)")
	flags.StringSliceVar(&c.proxies, "trusted-proxy", nil, "believe X-Forwarded-For from these `addresses` or networks")
	flags.StringVar(&c.maxBody, "max-body", "16MiB", "the largest `size` of a request's body")
	flags.IntVar(&c.config.MaxKeys, "max-keys", serve.DefaultMaxKeys, "the largest `number` of keys in a request")
	flags.StringVar(&c.maxKeySize, "max-key-length", "1MiB", "the largest `size` of a key")
	flags.StringVar(&c.logLevel, "log-level", "info", "the least `level` to log: debug (every request), info, warn or error")
	flags.BoolVar(&c.logJSON, "log-json", false, "log JSON objects instead of text")
	addSecretFlag(cmd, &c.secretPath)
	return cmd
}

func (c *serveCommand) resolve(cmd *cobra.Command) error {
	var level slog.Level
	if level.UnmarshalText([]byte(c.logLevel)) != nil {
		return fmt.Errorf("unknown --log-level %q; choose debug, info, warn or error", c.logLevel)
	}
	options := &slog.HandlerOptions{Level: level}
	if c.config.Logger = slog.New(slog.NewTextHandler(cmd.ErrOrStderr(), options)); c.logJSON {
		c.config.Logger = slog.New(slog.NewJSONHandler(cmd.ErrOrStderr(), options))
	}
	for _, proxy := range c.proxies {
		network, err := netip.ParsePrefix(proxy)
		if address, notAddress := netip.ParseAddr(proxy); notAddress == nil {
			network = netip.PrefixFrom(address, address.BitLen())
		} else if err != nil {
			return fmt.Errorf("--trusted-proxy %q is no address or network; give one such as 10.0.0.7 or 10.0.0.0/8", proxy)
		}
		c.config.TrustedProxies = append(c.config.TrustedProxies, network)
	}
	if c.config.MaxKeys == 0 {
		return errors.New("--max-keys 0 would refuse every request; give a positive number")
	}
	body, bodyErr := parseSize("--max-body", c.maxBody)
	key, keyErr := parseSize("--max-key-length", c.maxKeySize)
	c.config.MaxBodyBytes, c.config.MaxKeyBytes = body, int(min(key, 1<<30))
	c.config.Secret = func(path string) (bfl.Secret, error) { return findSecret(c.secretPath, path) }
	c.server.Logger, c.server.LoopbackOnly = c.config.Logger, c.config.TokenFile == "" && !c.noAuth
	if bodyErr != nil {
		return bodyErr
	}
	return keyErr
}

func (c *serveCommand) run(cmd *cobra.Command, paths []string) error {
	if err := c.resolve(cmd); err != nil {
		return err
	}
	c.config.Paths = paths
	return interruptible(cmd.Context(), func(ctx context.Context) error {
		return server.Run(ctx, c.server, func() (server.Service, error) { return serve.New(c.config) })
	})
}
