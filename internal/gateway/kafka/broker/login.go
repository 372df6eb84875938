package broker

import (
	"errors"
	"fmt"
	"io"
	"strings"

	"github.com/twmb/franz-go/pkg/kmsg"

	"github.com/carousel-log/carousel/internal/gateway/kafka/errcode"
	"github.com/carousel-log/carousel/internal/settings/access"
)

const mechanism = "PLAIN"

type loginStep int

const (
	awaitingHandshake loginStep = iota
	awaitingToken
	awaitingBareToken // after a handshake of version 0, it comes without a request around it
	done
)

// A login is a connection's way through SASL/PLAIN. The password is a token, and the user's name is ignored.
type login struct {
	step    loginStep
	token   string
	holder  string
	failure error // closes the connection after the answer
}

var errToken = errors.New("the password is not a token of this gateway; issue one with carousel token issue")

func (c *conn) loggedIn() bool { return c.Tokens == nil || c.login.step == done }

// authorize looks the token up anew, so that revoking it ends its connections.
func (c *call) authorize() error {
	key := kmsg.Key(c.request.Key())
	switch {
	case c.Tokens == nil:
		c.mayWrite = true
		c.hear(c.conn, "anyone")
		return nil
	case c.login.step == done:
		holder, known := c.Tokens.Holder(c.login.token)
		if !known {
			return errors.New("its token has been revoked")
		}
		c.mayWrite = holder.Right.Allows(access.Append)
		c.hear(c.conn, holder.Name)
		return holder.Rate.Wait(c.ctx)
	case key == kmsg.ApiVersions || key == kmsg.SASLHandshake || key == kmsg.SASLAuthenticate:
		return nil
	}
	return fmt.Errorf("it sent %s without a token; it needs SASL_SSL, the mechanism PLAIN, and a token as its password", key.Name())
}

func (c *call) saslHandshake(r *kmsg.SASLHandshakeRequest) finisher {
	response := &kmsg.SASLHandshakeResponse{SupportedMechanisms: []string{mechanism}}
	switch {
	case c.login.step != awaitingHandshake:
		response.ErrorCode, c.login.failure = errcode.IllegalSASLState, errors.New("it began SASL twice")
	case r.Mechanism != mechanism:
		response.ErrorCode, c.login.failure = errcode.UnsupportedSASLMechanism, fmt.Errorf("it asks for the SASL mechanism %.40q, and only PLAIN is supported", r.Mechanism)
	case r.Version == 0:
		c.login.step = awaitingBareToken
	default:
		c.login.step = awaitingToken
	}
	return answered(response)
}

func (c *call) saslAuthenticate(r *kmsg.SASLAuthenticateRequest) finisher {
	code, err := errcode.IllegalSASLState, errors.New("a SASL handshake must come first")
	if c.login.step == awaitingToken {
		code, err = errcode.SASLAuthenticationFailed, c.logIn(r.SASLAuthBytes)
	}
	if c.login.failure = err; err != nil {
		return answered(&kmsg.SASLAuthenticateResponse{ErrorCode: code, ErrorMessage: new(err.Error())})
	}
	return answered(new(kmsg.SASLAuthenticateResponse))
}

func (c *conn) readBareToken(request io.Reader) error {
	message, err := io.ReadAll(io.LimitReader(request, maxLoginBytes))
	if err == nil {
		err = c.logIn(message)
	}
	if err != nil {
		return err
	}
	next := &call{conn: c}
	next.finish = func() (kmsg.Response, error) { return nil, c.send(make([]byte, 4), next.share) }
	c.pending <- next
	return nil
}

// logIn takes an identity, a user's name and a password, between NULs. Where no token is needed, any will do.
func (c *conn) logIn(message []byte) error {
	fields := strings.SplitN(string(message), "\x00", 4)
	if len(fields) != 3 {
		return errors.New("that is not a message of SASL/PLAIN")
	}
	if c.Tokens != nil {
		holder, known := c.Tokens.Holder(fields[2])
		if !known {
			return errToken
		}
		c.login.token, c.login.holder = fields[2], holder.Name
		c.hear(c, holder.Name)
	}
	c.login.step = done
	return nil
}
