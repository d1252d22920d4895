"""The four papers: `python -m experiments.papers NAME`. Only the public interface is used."""
