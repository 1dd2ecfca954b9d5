"""Reading another paper's table: from a file to `grids` of text, to `blocks` under headers, to cells with `roles`."""
