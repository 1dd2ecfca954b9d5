"""Other people's results, in; the competitions' result files, out."""

from cdelab.competition.cec2026 import BLOCK, RUNS, Rival, about, file_name, read_rival, result_blocks, result_file

__all__ = ["BLOCK", "RUNS", "Rival", "about", "file_name", "read_rival", "result_blocks", "result_file"]
