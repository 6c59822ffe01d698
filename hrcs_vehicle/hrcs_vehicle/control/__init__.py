"""The model, observer, feedback and tube, and the nominal trajectory that they track."""
