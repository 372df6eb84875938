package api

import (
	"context"
	"net/http"

	"connectrpc.com/connect"

	"github.com/carousel-log/carousel/internal/rpc"
	"github.com/carousel-log/carousel/internal/server/api/endpoint"
)

// receiptsAtOnce bounds the receipts that are being made, whose size is not known until then.
const receiptsAtOnce = 8

func (s logService) Receipt(ctx context.Context, message *rpc.ReceiptRequest) (*rpc.ReceiptResponse, error) {
	ctx, cancel := beforeDeadline(ctx)
	defer cancel()
	length, err := s.Length(ctx)
	if err != nil {
		return nil, err
	} else if message.Index >= length {
		return nil, failf(connect.CodeNotFound, "there is no entry %d: the log has %d entries", message.Index, length)
	}
	call := endpoint.CallOf(ctx)
	done, err := s.receipts.Take(ctx, "", 1)
	if err != nil {
		return nil, err
	}
	defer done()
	r, err := s.Log.Receipt(ctx, message.Index, message.Epoch)
	if err != nil {
		return nil, err
	}
	text := r.Text()
	return &rpc.ReceiptResponse{Entry: &rpc.Entry{Index: &r.Index, Data: r.Entry}, Receipt: string(text)}, call.Hold(pageCopies * len(text))
}

// serveReceipt writes the file that "carousel receipt" prints.
func (s logService) serveReceipt(w http.ResponseWriter, r *http.Request) (err error) {
	var request rpc.ReceiptRequest
	if request.Index, err = number("the index", r.PathValue("index")); err != nil {
		return err
	}
	if request.Epoch, err = parameter(r, "epoch"); err != nil {
		return err
	}
	response, err := s.Receipt(r.Context(), &request)
	if err == nil {
		w.Header().Set("Content-Type", "application/json")
		_, err = w.Write([]byte(response.Receipt))
	}
	return err
}
